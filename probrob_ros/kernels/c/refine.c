/* Robust Gauss-Newton steps of a scan on the interpolated distance field. */
#include <string.h>

#include "kernels.h"

#define LEAK 0.02
#define SET_BACK 6.0

static void invert_symmetric(const double *m, double *out)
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

/* Adds the scan's weighted JᵀJ and Jᵀr at one pose, in the world frame. */
static inline void add_scan(const Grid *grid, Pose world, const double *points, size_t beams, double scale, double weight,
                            int smooth, double *hessian, double *gradient)
{
    const Pose pose = to_cells(grid, world);
    const double c = cos(pose.yaw) / grid->resolution, s = sin(pose.yaw) / grid->resolution;
    const double softness = 1 / (scale * scale);
    double xx = 0, xy = 0, xt = 0, yy = 0, yt = 0, tt = 0, rx = 0, ry = 0, rt = 0;
    for (size_t beam = 0; beam < beams; beam++) {
        double px = points[2 * beam], py = points[2 * beam + 1];
        double dx = c * px - s * py, dy = s * px + c * py;
        double x = pose.x + dx - 0.5, y = pose.y + dy - 0.5; /* distances belong to cell centres */
        if (!(x >= 0 && y >= 0 && x < grid->width - 1 && y < grid->height - 1))
            continue;
        const float *low = (const float *)grid->cells + (size_t)(int)y * grid->width + (int)x, *high = low + grid->width;
        double u = x - (int)x, v = y - (int)y;
        double slope_low = (double)low[1] - low[0], slope_high = (double)high[1] - high[0];
        double below = low[0] + u * slope_low, above = high[0] + u * slope_high;
        double gx = slope_low + v * (slope_high - slope_low), gy = above - below;
        double residual = (below + v * gy) * grid->resolution;
        if (smooth) {
            double kept = 1 - SET_BACK / (sqrt(dx * dx + dy * dy) + SET_BACK);
            smooth_slope(grid, pose.x + kept * dx, pose.y + kept * dy, &gx, &gy);
        }
        double jx = grid->cos * gx - grid->sin * gy, jy = grid->sin * gx + grid->cos * gy;
        double jt = (gy * dx - gx * dy) * grid->resolution;
        double damping = 1 + residual * residual * softness, w = weight / (damping * damping);
        xx += w * jx * jx, xy += w * jx * jy, xt += w * jx * jt, yy += w * jy * jy, yt += w * jy * jt, tt += w * jt * jt;
        rx += w * jx * residual, ry += w * jy * residual, rt += w * jt * residual;
    }
    const double sums[9] = {xx, xy, xt, xy, yy, yt, xt, yt, tt};
    for (int k = 0; k < 9; k++)
        hessian[k] += sums[k];
    gradient[0] += rx, gradient[1] += ry, gradient[2] += rt;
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
