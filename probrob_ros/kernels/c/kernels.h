/* The hot loops. Each has a counterpart in numpy_kernels.py, which documents it. Nothing here touches Python. */
#ifndef PROBROB_KERNELS_H
#define PROBROB_KERNELS_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

/* Compile a function for AVX2 as well, and let the loader choose. Other targets use their baseline vectors. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define VECTORIZED __attribute__((target_clones("avx2", "default")))
#else
#define VECTORIZED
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

enum { DIRECTIONS = 360, SECTOR = 24 };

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

/* The part of a cloud that counts, in metres from the sensor. The lowest height rises with range by `slope`. */
typedef struct {
    float lowest, highest, slope, nearest, farthest;
} Band;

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
              size_t beams, float at_end, float on_way, float bound);
long label_clusters(const Pose *poses, size_t count, double size, int sectors, int32_t *labels);
int nearest_surfaces(float *points, size_t count, const float *rotation, Band band, float depth, float depth_share,
                     int sectors, double *out);
long grid_values(const float *costs, int width, int height, int32_t goal, double veer, double tolerance, double *out);

#endif
