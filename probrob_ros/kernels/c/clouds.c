/* A point cloud seen from above. */
#include "kernels.h"

/* The bearing from -pi to pi, within 2e-5 rad (Abramowitz and Stegun 4.4.49). Unlike atan2f, it vectorizes. */
static inline float bearing_of(float x, float y)
{
    const float across = fabsf(y), along = fabsf(x);
    const float t = (across < along ? across : along) / ((across < along ? along : across) + 1e-30f), s = t * t;
    float angle = t * (0.9998660f + s * (-0.3302995f + s * (0.1801410f + s * (-0.0851330f + s * 0.0208351f))));
    angle = across < along ? angle : (float)(TAU / 4) - angle;
    return copysignf(x < 0 ? (float)(TAU / 2) - angle : angle, y);
}

/* Turns the points level in place, leaving each one's range in z, and gives its sector, or -1 outside of the band. */
VECTORIZED static void level(float *restrict x, float *restrict y, float *restrict z, size_t count, const float *rotation,
                             Band band, int sectors, int32_t *restrict sector_of)
{
    float r[9];
    for (int k = 0; k < 9; k++)
        r[k] = rotation[k];
    for (size_t k = 0; k < count; k++) {
        const float ahead = r[0] * x[k] + r[1] * y[k] + r[2] * z[k], left = r[3] * x[k] + r[4] * y[k] + r[5] * z[k];
        const float up = r[6] * x[k] + r[7] * y[k] + r[8] * z[k], range = sqrtf(ahead * ahead + left * left);
        const int kept = (up >= band.lowest + band.slope * range) & (up <= band.highest) & (range > band.nearest) &
                         (range < band.farthest); /* false for NaN */
        const float place = (bearing_of(ahead, left) * (float)(1 / TAU) + 0.5f) * sectors + 0.5f;
        const int32_t sector = (int32_t)(kept ? place : -1.0f);
        sector_of[k] = sector >= sectors ? 0 : sector;
        x[k] = ahead, y[k] = left, z[k] = range;
    }
}

int nearest_surfaces(float *points, size_t count, const float *rotation, Band band, float depth, float depth_share,
                     int sectors, double *out)
{
    float *x = points, *y = x + count, *ranges = y + count, *limits = malloc(sectors * sizeof(float));
    int32_t *sector_of = malloc((count + 1) * sizeof(int32_t));
    const int failed = !limits || !sector_of;
    if (!failed) {
        level(x, y, ranges, count, rotation, band, sectors, sector_of);
        for (int sector = 0; sector < sectors; sector++)
            limits[sector] = INFINITY, out[3 * sector] = out[3 * sector + 1] = out[3 * sector + 2] = 0;
        for (size_t k = 0; k < count; k++)
            if (sector_of[k] >= 0 && ranges[k] < limits[sector_of[k]])
                limits[sector_of[k]] = ranges[k];
        for (int sector = 0; sector < sectors; sector++)
            limits[sector] += fmaxf(depth, depth_share * limits[sector]);
        for (size_t k = 0; k < count; k++) {
            if (sector_of[k] >= 0 && ranges[k] <= limits[sector_of[k]]) {
                double *sums = out + 3 * sector_of[k];
                sums[0] += x[k], sums[1] += y[k], sums[2]++;
            }
        }
    }
    free(limits), free(sector_of);
    return -failed;
}
