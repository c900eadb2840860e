/* Robust Gauss-Newton steps of a scan on the interpolated distance field. */
#include <string.h>

#include "kernels.h"

#define LEAK 0.02
#define SET_BACK 6.0

/* The slope of the field near a point, over a base wide enough to smooth the steps of a slanted wall. */
static void smooth_slope(const Grid *grid, double x, double y, double *gx, double *gy)
{
    *gx = *gy = 0;
    if (is_inside(grid, x - 2, y - 2) && is_inside(grid, x + 2, y + 2)) {
        const float *cell = (const float *)grid->cells + (size_t)y * grid->width + (size_t)x;
        *gx = ((double)cell[2] - cell[-2]) / 4;
        *gy = ((double)cell[2 * grid->width] - cell[-2 * grid->width]) / 4;
    }
}

enum { CHUNK = 128, LANES = 4 };

/* Some end points on the field, in cells: each one's offset from the pose, its distance to a wall, and the slope there. */
typedef struct {
    double dx[CHUNK], dy[CHUNK], distance[CHUNK], gx[CHUNK], gy[CHUNK], counts[CHUNK];
} Samples;

/* Bilinear interpolation, in three loops so that the first and the last vectorize. A point off the grid counts 0. */
VECTORIZED static void sample(const Grid *grid, Pose pose, const double *restrict points, int count, Samples *restrict out)
{
    const double c = cos(pose.yaw) / grid->resolution, s = sin(pose.yaw) / grid->resolution;
    const int width = grid->width;
    const double right = width - 1, top = grid->height - 1;
    double u[CHUNK], v[CHUNK], cell[CHUNK];
    float corners[4][CHUNK];
    for (ptrdiff_t i = 0; i < count; i++) {
        const double dx = c * points[2 * i] - s * points[2 * i + 1], dy = s * points[2 * i] + c * points[2 * i + 1];
        const double x = pose.x + dx - 0.5, y = pose.y + dy - 0.5; /* distances belong to cell centres */
        const int inside = (x >= 0) & (y >= 0) & (x < right) & (y < top);
        out->dx[i] = inside ? dx : 0, out->dy[i] = inside ? dy : 0, out->counts[i] = inside ? 1 : 0;
        u[i] = inside ? x - floor(x) : 0, v[i] = inside ? y - floor(y) : 0;
        cell[i] = inside ? floor(y) * (right + 1) + floor(x) : 0;
    }
    for (int i = 0; i < count; i++) {
        const float *low = (const float *)grid->cells + (int32_t)cell[i];
        corners[0][i] = low[0], corners[1][i] = low[1], corners[2][i] = low[width], corners[3][i] = low[width + 1];
    }
    for (int i = 0; i < count; i++) {
        const double slope_low = (double)corners[1][i] - corners[0][i], slope_high = (double)corners[3][i] - corners[2][i];
        const double below = corners[0][i] + u[i] * slope_low, above = corners[2][i] + u[i] * slope_high;
        out->gx[i] = slope_low + v[i] * (slope_high - slope_low), out->gy[i] = above - below;
        out->distance[i] = below + v[i] * (above - below);
    }
    for (int i = count; i % LANES; i++)
        out->dx[i] = out->dy[i] = out->distance[i] = out->gx[i] = out->gy[i] = out->counts[i] = 0;
}

/* Adds the samples' weighted JᵀJ and Jᵀr, in the world frame. */
VECTORIZED static void accumulate(const Grid *grid, const Samples *at, int count, double scale, double weight,
                                  double *hessian, double *gradient)
{
    typedef double Lanes __attribute__((vector_size(LANES * sizeof(double)), aligned(sizeof(double)), may_alias));
    Lanes xx = {0}, xy = {0}, xt = {0}, yy = {0}, yt = {0}, tt = {0}, rx = {0}, ry = {0}, rt = {0};
    const double softness = 1 / (scale * scale);
#define LOAD(field) (*(const Lanes *)(at->field + i))
    for (int i = 0; i < count; i += LANES) {
        const Lanes gx = LOAD(gx), gy = LOAD(gy), residual = LOAD(distance) * grid->resolution;
        const Lanes jx = grid->cos * gx - grid->sin * gy, jy = grid->sin * gx + grid->cos * gy;
        const Lanes jt = (gy * LOAD(dx) - gx * LOAD(dy)) * grid->resolution;
        const Lanes damping = 1 + residual * residual * softness, w = weight * LOAD(counts) / (damping * damping);
        xx += w * jx * jx, xy += w * jx * jy, xt += w * jx * jt, yy += w * jy * jy, yt += w * jy * jt, tt += w * jt * jt;
        rx += w * jx * residual, ry += w * jy * residual, rt += w * jt * residual;
    }
    for (int lane = 0; lane < LANES; lane++) {
        const double sums[9] = {xx[lane], xy[lane], xt[lane], xy[lane], yy[lane], yt[lane], xt[lane], yt[lane], tt[lane]};
        for (int k = 0; k < 9; k++)
            hessian[k] += sums[k];
        gradient[0] += rx[lane], gradient[1] += ry[lane], gradient[2] += rt[lane];
    }
}

static void add_scan(const Grid *grid, Pose world, const double *points, size_t beams, double scale, double weight,
                     int smooth, double *hessian, double *gradient)
{
    const Pose pose = to_cells(grid, world);
    Samples at;
    for (size_t first = 0; first < beams && grid->width > 1 && grid->height > 1; first += CHUNK) {
        const int count = beams - first < CHUNK ? (int)(beams - first) : CHUNK;
        sample(grid, pose, points + 2 * first, count, &at);
        for (int i = 0; smooth && i < count; i++) {
            const double kept = 1 - SET_BACK / (sqrt(at.dx[i] * at.dx[i] + at.dy[i] * at.dy[i]) + SET_BACK);
            smooth_slope(grid, pose.x + kept * at.dx[i], pose.y + kept * at.dy[i], at.gx + i, at.gy + i);
        }
        accumulate(grid, &at, count, scale, weight, hessian, gradient);
    }
}

/* The covariance, once the scan's information along its weakest direction has lost LEAK of that along its strongest. */
static void discount(const double *scan, const double *information, double *covariance)
{
    double sum[9];
    const double mean = (scan[0] + scan[4]) / 2, radius = hypot((scan[0] - scan[4]) / 2, scan[1]);
    const double strong = atan2(2 * scan[1], scan[0] - scan[4]) / 2, vx = -sin(strong), vy = cos(strong);
    const double lost = 1 - sqrt(fmax(0, 1 - LEAK * (mean + radius) / fmax(mean - radius, 1e-12)));
    const double shrink[9] = {1 - lost * vx * vx, -lost * vx * vy, 0, -lost * vx * vy, 1 - lost * vy * vy, 0, 0, 0, 1};
    for (int k = 0; k < 9; k++) {
        sum[k] = information[k];
        for (int m = 0; m < 9; m++)
            sum[k] += shrink[k / 3 * 3 + m / 3] * scan[m] * shrink[k % 3 * 3 + m % 3];
    }
    invert_symmetric(sum, covariance);
}

void refine_poses(const Grid *distances, Pose *poses, size_t count, const double *points, size_t beams,
                  const double *prior, Refinement settings, double *covariances)
{
    double information[9];
    invert_symmetric(prior, information);
    for (size_t i = 0; i < count; i++) {
        double shift[3] = {0, 0, 0}, scale = settings.first_scale, *covariance = covariances + 9 * i;
        for (int iteration = 0; iteration < settings.iterations; iteration++) {
            double hessian[9], gradient[3], step[3];
            memcpy(hessian, information, sizeof information);
            for (int k = 0; k < 3; k++)
                gradient[k] = hessian[3 * k] * shift[0] + hessian[3 * k + 1] * shift[1] + hessian[3 * k + 2] * shift[2];
            add_scan(distances, poses[i], points, beams, scale, settings.weight, 0, hessian, gradient);
            invert_symmetric(hessian, covariance);
            for (int k = 0; k < 3; k++) {
                const double *row = covariance + 3 * k;
                step[k] = -(row[0] * gradient[0] + row[1] * gradient[1] + row[2] * gradient[2]);
                shift[k] += step[k];
            }
            poses[i].x += step[0], poses[i].y += step[1], poses[i].yaw += step[2];
            if (scale <= settings.last_scale && fabs(step[0]) + fabs(step[1]) + 3 * fabs(step[2]) < 1e-3)
                break;
            scale = fmax(settings.last_scale, 0.6 * scale);
        }
        double scan[9] = {0}, unused[3] = {0};
        add_scan(distances, poses[i], points, beams, settings.last_scale, settings.weight, 1, scan, unused);
        discount(scan, information, covariance);
    }
}
