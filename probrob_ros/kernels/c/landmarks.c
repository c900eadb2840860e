/* The range-bearing model, and which landmarks some sightings may be of. */
#include <string.h>

#include "triangles.h"

void observe_points(Pose base, const double *points, size_t count, Pose mount, double *value, double *by_pose,
                    double *by_point)
{
    const double c = cos(base.yaw), s = sin(base.yaw), ax = c * mount.x - s * mount.y, ay = s * mount.x + c * mount.y;
    for (size_t i = 0; i < count; i++) {
        const double dx = points[2 * i] - base.x - ax, dy = points[2 * i + 1] - base.y - ay;
        const double square = dx * dx + dy * dy, q = square < 1e-12 ? 1e-12 : square, r = sqrt(q);
        const double pose[6] = {-dx / r, -dy / r, (dx * ay - dy * ax) / r, dy / q, -dx / q, -(dx * ax + dy * ay) / q - 1};
        value[2 * i] = r, value[2 * i + 1] = wrapped(atan2(dy, dx) - base.yaw - mount.yaw);
        memcpy(by_pose + 6 * i, pose, sizeof pose);
        memcpy(by_point + 4 * i, (double[4]){dx / r, dy / r, -dy / q, dx / q}, 4 * sizeof *by_point);
    }
}

void locate_points(Pose base, const double *readings, size_t count, Pose mount, double *value, double *by_pose,
                   double *by_reading)
{
    const double c = cos(base.yaw), s = sin(base.yaw), ax = c * mount.x - s * mount.y, ay = s * mount.x + c * mount.y;
    for (size_t i = 0; i < count; i++) {
        const double angle = base.yaw + mount.yaw + readings[2 * i + 1], ux = cos(angle), uy = sin(angle);
        const double dx = readings[2 * i] * ux, dy = readings[2 * i] * uy;
        value[2 * i] = base.x + ax + dx, value[2 * i + 1] = base.y + ay + dy;
        memcpy(by_pose + 6 * i, (double[6]){1, 0, -ay - dy, 0, 1, ax + dx}, 6 * sizeof *by_pose);
        memcpy(by_reading + 4 * i, (double[4]){ux, -dy, uy, dx}, 4 * sizeof *by_reading);
    }
}

void sighting_noise(const double *ranges, size_t count, const double *of_range, const double *of_bearing, double *out)
{
    for (size_t i = 0; i < count; i++, out += 4) {
        const double along = of_range[0] + of_range[1] * ranges[i], across = of_bearing[0] + of_bearing[1] * ranges[i];
        out[0] = along * along, out[1] = out[2] = 0, out[3] = across * across;
    }
}

/* uᵀ M v, for a matrix (rows, columns). */
static inline double form(const double *u, const double *matrix, const double *v, int rows, int columns)
{
    double sum = 0;
    for (int i = 0; i < rows; i++)
        for (int j = 0; j < columns; j++)
            sum += u[i] * matrix[i * columns + j] * v[j];
    return sum;
}

VECTORIZED void mark_near(const double *places, const double *variances, size_t count, const double *spots,
                          const double *by_pose, const double *own, size_t sightings, const double *pose, double gate,
                          uint8_t *restrict out)
{
    memset(out, 0, count);
    for (size_t k = 0; k < sightings; k++) {
        const double *x = by_pose + 6 * k, *y = x + 3;
        const double variance = own[4 * k] + own[4 * k + 3] + form(x, pose, x, 3, 3) + form(y, pose, y, 3, 3);
        for (size_t i = 0; i < count; i++) {
            const double dx = places[2 * i] - spots[2 * k], dy = places[2 * i + 1] - spots[2 * k + 1];
            out[i] |= dx * dx + dy * dy < 2 * gate * (variances[i] + variance);
        }
    }
}

void mark_in_view(const double *places, const double *viewpoints, size_t count, Pose sensor, double first, double last,
                  double nearness, uint8_t *out)
{
    const double c = cos(sensor.yaw), s = sin(sensor.yaw);
    for (size_t i = 0; i < count; i++) {
        const double dx = places[2 * i] - sensor.x, dy = places[2 * i + 1] - sensor.y;
        const double vx = viewpoints[2 * i] - sensor.x, vy = viewpoints[2 * i + 1] - sensor.y;
        out[i] = vx * vx + vy * vy < nearness * nearness * (dx * dx + dy * dy);
        if (out[i]) {
            const double bearing = atan2(c * dy - s * dx, c * dx + s * dy);
            out[i] = bearing > first && bearing < last;
        }
    }
}

long compare_sightings(const Marginals *known, const Expected *expected, const double *innovations, size_t sightings,
                       double *squared, double *scores)
{
    const size_t count = expected->count, size = expected->dimension;
    double *root = malloc((size + 1) * size * sizeof *root);
    if (!root)
        return -1;
    double *white = root + size * size;
    for (size_t m = 0; m < count; m++) {
        const double *p = expected->by_pose + 3 * size * m, *l = expected->by_landmark + 2 * size * m;
        const double *own = known->own + 4 * m, *cross = known->cross + 6 * m;
        for (size_t i = 0; i < size; i++)
            for (size_t j = 0; j <= i; j++)
                root[i * size + j] = form(p + 3 * i, known->pose, p + 3 * j, 3, 3) + form(l + 2 * i, own, l + 2 * j, 2, 2)
                                     + form(l + 2 * i, cross, p + 3 * j, 2, 3) + form(l + 2 * j, cross, p + 3 * i, 2, 3)
                                     + expected->noise[(m * size + i) * size + j];
        const int definite = cholesky(root, size);
        double peak = -0.5 * size * log(TAU);
        for (size_t i = 0; i < size; i++)
            peak -= log(root[i * size + i]);
        for (size_t pair = m; pair < sightings * count; pair += count) {
            double sum = 0;
            memcpy(white, innovations + pair * size, size * sizeof *white);
            whiten(root, size, white, 1);
            for (size_t i = 0; i < size; i++)
                sum += white[i] * white[i];
            squared[pair] = definite ? sum : INFINITY, scores[pair] = definite ? peak - sum / 2 : -INFINITY;
        }
    }
    free(root);
    return 0;
}
