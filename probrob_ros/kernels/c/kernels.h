/* The hot loops. Each has a counterpart in a numpy_*.py, which documents it. Nothing here touches Python. */
#ifndef PROBROB_KERNELS_H
#define PROBROB_KERNELS_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

/* Compile a function for AVX2 as well, and let the loader choose. Other targets use their baseline vectors. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define VECTORIZED __attribute__((target_clones("avx2", "default")))
#define FUSED __attribute__((target_clones("fma", "default"))) /* the same, with fused multiply-adds */
#else
#define VECTORIZED
#define FUSED
#endif

#define TAU 6.283185307179586

/* A row-major grid, and the pose of its corner in the world. Cell (i, j) covers [i, i + 1) x [j, j + 1). */
typedef struct {
    void *cells;
    int width, height;
    double x, y, yaw, cos, sin, resolution;
} Grid;

typedef struct {
    double x, y, yaw;
} Pose;

/* A world pose in the grid's frame, in cells. */
static inline Pose to_cells(const Grid *grid, Pose pose)
{
    const double scale = 1 / grid->resolution, dx = (pose.x - grid->x) * scale, dy = (pose.y - grid->y) * scale;
    return (Pose){grid->cos * dx + grid->sin * dy, grid->cos * dy - grid->sin * dx, pose.yaw - grid->yaw};
}

/* False for NaN too, so that whatever passes can be cast to an index. */
static inline int is_inside(const Grid *grid, double x, double y)
{
    return x >= 0 && y >= 0 && x < grid->width && y < grid->height;
}

/* The sine of an angle in turns, to within 2e-7, in a form that vectorizes. */
static inline float sine(float turns)
{
    turns -= rintf(turns);
    const float folded = fabsf(turns) > 0.25f ? copysignf(0.5f, turns) - turns : turns;
    const float x = (float)TAU * folded, s = x * x; /* within a quarter turn, where Taylor's series is short */
    return x * (1 + s * (-1 / 6.f + s * (1 / 120.f + s * (-1 / 5040.f + s * (1 / 362880.f - s * (1 / 39916800.f))))));
}

static inline double wrapped(double angle)
{
    return angle - TAU * floor(angle * (1 / TAU) + 0.5);
}

static inline void invert_symmetric(const double *m, double *out)
{
    double a = m[4] * m[8] - m[5] * m[5], b = m[2] * m[5] - m[1] * m[8], c = m[1] * m[5] - m[2] * m[4];
    double scale = 1 / (m[0] * a + m[1] * b + m[2] * c);
    out[0] = a * scale;
    out[1] = out[3] = b * scale;
    out[2] = out[6] = c * scale;
    out[4] = (m[0] * m[8] - m[2] * m[2]) * scale;
    out[5] = out[7] = (m[1] * m[2] - m[0] * m[5]) * scale;
    out[8] = (m[0] * m[4] - m[1] * m[1]) * scale;
}

/* The same for a positive definite matrix, by its LDLᵀ factors, which keep their accuracy when it is nearly singular. */
static inline void invert_definite(const double *m, double *out)
{
    const double u = m[1] / m[0], v = m[2] / m[0], second = m[4] - u * m[1], w = (m[5] - v * m[1]) / second;
    const double tt = 1 / (m[8] - v * m[2] - w * w * second), s = u * w - v;
    out[0] = 1 / m[0] + u * u / second + s * s * tt, out[4] = 1 / second + w * w * tt, out[8] = tt;
    out[1] = out[3] = -u / second - s * w * tt, out[2] = out[6] = s * tt, out[5] = out[7] = -w * tt;
}

/* A pose and its covariance (3, 3). */
typedef struct {
    Pose mean;
    const double *covariance;
} Belief;

/* Points (N, 2) and their unit normals (N, 2). */
typedef struct {
    const double *points, *normals;
    size_t count;
} Surface;

typedef struct {
    double left, bottom, right, top;
} Box;

/* Near enough to the origin to be cast to a cell. False for NaN. */
static inline int is_sane(const double *point)
{
    return fabs(point[0]) < 2e7 && fabs(point[1]) < 2e7;
}

/* Around the sane points, or the origin if there are none. */
static inline Box box_around(const double *points, size_t count)
{
    Box box = {INFINITY, INFINITY, -INFINITY, -INFINITY};
    for (const double *p = points; p < points + 2 * count; p += 2)
        if (is_sane(p)) {
            box.left = p[0] < box.left ? p[0] : box.left, box.right = p[0] > box.right ? p[0] : box.right;
            box.bottom = p[1] < box.bottom ? p[1] : box.bottom, box.top = p[1] > box.top ? p[1] : box.top;
        }
    return box.left <= box.right ? box : (Box){0, 0, 0, 0};
}

enum { MOST_ROBOT = 16 }; /* entries of the state that move with the robot */
enum { STRIP = 32, DIRECTIONS = 360, SECTOR = 24 };

/* Ranges by block of cells and direction. A block's slot follows from its coordinates modulo `side`. */
typedef struct {
    int32_t *owners;  /* (side, side, 2): the block that each slot holds or -1, and a bit for each sector cast */
    uint16_t *ranges; /* (side, side, DIRECTIONS): the range's bin */
    int side, pitch;  /* pitch: cells along a block */
} RangeCache;

/* Log densities by measured bin (row) and expected bin (column). */
typedef struct {
    const float *table;
    int count;
    double width;
} RangeBins;

typedef struct {
    double first_scale, last_scale, weight;
    int iterations;
} Refinement;

/* How the beams of a scan are held against the map: from where, how strictly, and how many. */
typedef struct {
    double origin[2], tolerance, margin;
    int beams;
} Judging;

/* The part of a cloud that counts, in metres from the sensor. The lowest height rises with range by `slope`. */
typedef struct {
    float lowest, highest, slope, nearest, farthest;
} Band;

/* Of a cell: the mean bearing of the beams that ended there, and how many are not yet gainsaid. */
typedef struct {
    int16_t bearing, count;
} Echoes;

/* The marginals of M landmarks: the pose's covariance (3, 3), their own (M, 2, 2), and that between them (M, 2, 3). */
typedef struct {
    const double *pose, *own, *cross;
} Marginals;

/* Of M measurements of D entries: their Jacobians (M, D, 3) and (M, D, 2), and their noise (M, D, D). */
typedef struct {
    const double *by_pose, *by_landmark, *noise;
    size_t count, dimension;
} Expected;

/* A state that begins with a pose. From `head` on, a position begins every `stride` entries. */
typedef struct {
    double *mean, *upper;
    size_t size, head, stride;
} Joint;

int wall_distances(const uint8_t *walls, size_t width, size_t height, float cap, float *out);
void field_scores(const Grid *table, const Pose *poses, size_t count, const double *points, size_t beams, double *out);
void cast_rays(const Grid *distances, const Pose *poses, size_t count, const double *angles, size_t beams,
               double max_range, double *out);
int beam_scores(const Grid *distances, const RangeCache *cache, const Pose *poses, size_t count, const double *angles,
                const int32_t *measured, size_t beams, const RangeBins *bins, double *out);
void count_agreement(const Grid *distances, const Pose *poses, size_t count, const double *points, size_t beams,
                     double origin_x, double origin_y, double tolerance, double margin, double *out);
void refine_poses(const Grid *distances, Pose *poses, size_t count, const double *points, size_t beams,
                  const double *prior, Refinement settings, double *covariances);
void add_rays(const Grid *evidence, uint8_t *visits, uint8_t scan, double origin_x, double origin_y, const double *ends,
              size_t beams, float at_end, float on_way, float bound, Echoes *echoes);
long label_clusters(const Pose *poses, size_t count, double size, int sectors, int32_t *labels);
int nearest_surfaces(float *points, size_t count, const float *rotation, Band band, float depth, float depth_share,
                     float support, int sectors, double *out);
long grid_values(const float *costs, int width, int height, int32_t goal, double veer, double tolerance, double *out);
long fit_to_lines(const double *points, size_t count, const Surface *surface, Pose pose, Pose mean, const double *prior,
                  double worth, double tolerance, double *out);
long fit_normals(const double *points, size_t count, double origin_x, double origin_y, double reach, double growth,
                 double *out);
long average_pieces(const Surface *surface, double spacing, double alike, double *points, double *normals);
void best_window_sums(const uint8_t *image, size_t stride, const int32_t *corners, size_t sets, size_t count,
                      const uint8_t *wanted, size_t height, size_t width, uint16_t *by_place, int32_t *by_set);
void box_muller(const double *uniform, size_t count, float *out);
void drive_poses(const Pose *poses, size_t count, const float *noise, const double *model, Pose *out);
void comb(const double *weights, size_t size, double offset, size_t count, int32_t *out);
long read_decimals(const char *text, size_t length, double *out, size_t count);
long trace_beams(const double *ranges, const double *directions, size_t count, const double *origin, double near,
                 double far, uint8_t *kinds, double *points);
long polar_readings(const double *points, size_t count, const double *mount, double scale, double near, double far,
                    double *out);
void observe_points(Pose base, const double *points, size_t count, Pose mount, double *value, double *by_pose,
                    double *by_point);
void locate_points(Pose base, const double *readings, size_t count, Pose mount, double *value, double *by_pose,
                   double *by_reading);
void mark_near(const double *places, const double *variances, size_t count, const double *spots, const double *by_pose,
               const double *own, size_t sightings, const double *pose, double gate, uint8_t *out);
void mark_in_view(const double *places, const double *viewpoints, size_t count, Pose sensor, double first, double last,
                  double nearness, uint8_t *out);
long compare_sightings(const Marginals *known, const Expected *expected, const double *innovations, size_t sightings,
                       double *squared, double *scores);
long kalman_update(const Joint *state, const int32_t *entries, size_t width, const double *jacobian,
                   const double *innovation, const double *noise, size_t height, double *precision);
void move_robot(const double *covariance, size_t size, Pose from, Pose to, const double *noise, const double *by_bias,
                double *by_state, double *out);
void spread_points(const double *points, size_t count, const double *origin, size_t wanted, double *out);
long track_scan(const Grid *distances, Belief belief, Belief step, const double *slack, const double *points,
                size_t count, size_t refined, Refinement settings, const Judging *judging, double *out);
long slip_poses(const Pose *before, Pose *after, size_t first, size_t stride, size_t reverse_every, const float *noise,
                size_t count, double metres, double radians);
void weigh_particles(const double *before, const double *log_likelihood, size_t count, double *log_weights,
                     double *weights, double *evidence);
long thin_points(const double *points, size_t count, double spacing, double *out);
void place_pieces(const Pose *poses, const int32_t *sizes, size_t count, double *points, double *normals);
long match_to_lines(const double *points, size_t count, const Surface *surface, Pose start, Belief prior, double worth,
                    double stated, double tolerance, double *out);
long line_residuals(const double *points, size_t count, Pose pose, const Surface *surface, double reach, double *out);
long witness_points(const double *ends, size_t beams, const double *origin, const double *points, size_t count, Pose pose,
                    double margin, uint8_t *out);
long chain_covariances(const Pose *vertices, size_t size, const int32_t *ends, const double *information, size_t edges,
                       int32_t vertex, double lever, double *totals, double *lengths);
void sector_ranges(const double *directions, const double *ranges, size_t count, double turn, int sectors, double *out);
void sighting_noise(const double *ranges, size_t count, const double *of_range, const double *of_bearing, double *out);
long nearest_points(const double *points, size_t count, const double *targets, size_t size, int32_t *out);
long heaviest_cluster(const Pose *poses, const double *weights, const int32_t *labels, size_t count, double *out);

#endif
