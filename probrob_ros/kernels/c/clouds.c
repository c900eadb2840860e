/* A point cloud seen from above. */
#include "kernels.h"

enum { RINGS_PER_ROOT_METRE = 48, LAST_RING = 100 /* metres */, FEWEST = 3, SPARSE = 6 };

/* The bearing from -pi to pi, within 2e-5 rad (Abramowitz and Stegun 4.4.49). Unlike atan2f, it vectorizes. */
static inline float bearing_of(float x, float y)
{
    const float across = fabsf(y), along = fabsf(x);
    const float t = (across < along ? across : along) / ((across < along ? along : across) + 1e-30f), s = t * t;
    float angle = t * (0.9998660f + s * (-0.3302995f + s * (0.1801410f + s * (-0.0851330f + s * 0.0208351f))));
    angle = across < along ? angle : (float)(TAU / 4) - angle;
    return copysignf(x < 0 ? (float)(TAU / 2) - angle : angle, y);
}

/* Turns the points level in place, leaving each one's range in z, and gives its sector, or -1 if it has none.
 * Outside of the band the range is infinite. */
VECTORIZED static void level(float *restrict x, float *restrict y, float *restrict z, size_t count, const float *rotation,
                             Band band, int sectors, int32_t *restrict sector_of)
{
    float r[9];
    for (int k = 0; k < 9; k++)
        r[k] = rotation[k];
    for (size_t k = 0; k < count; k++) {
        const float ahead = r[0] * x[k] + r[1] * y[k] + r[2] * z[k], left = r[3] * x[k] + r[4] * y[k] + r[5] * z[k];
        const float up = r[6] * x[k] + r[7] * y[k] + r[8] * z[k], range = sqrtf(ahead * ahead + left * left);
        const int kept = (range > band.nearest) & (range < band.farthest); /* false for NaN */
        const int in_band = (up >= band.lowest + band.slope * range) & (up <= band.highest);
        const float place = (bearing_of(ahead, left) * (float)(1 / TAU) + 0.5f) * sectors + 0.5f;
        const int32_t sector = (int32_t)(kept ? place : -1.0f);
        sector_of[k] = sector >= sectors ? 0 : sector;
        x[k] = ahead, y[k] = left, z[k] = in_band ? range : INFINITY;
    }
}

static inline int ring_of(float range)
{
    return 1 + (int)(RINGS_PER_ROOT_METRE * sqrtf(range >= 0 && range < LAST_RING ? range : LAST_RING));
}

/* Takes the points with too little company out of their sectors. Ring 0 is empty, and the last counts all points. */
static int drop_lone(const float *ranges, size_t count, float farthest, float support, int sectors, int32_t *sector_of)
{
    const int rings = ring_of(farthest) + 3, all = rings - 1;
    int32_t *counts = calloc((size_t)sectors * rings, sizeof(int32_t));
    if (!counts)
        return -1;
    for (size_t k = 0; k < count; k++) {
        if (sector_of[k] >= 0) {
            int32_t *sector = counts + (size_t)sector_of[k] * rings;
            sector[all]++;
            if (ranges[k] < INFINITY)
                sector[ring_of(ranges[k])]++;
            else
                sector_of[k] = -1;
        }
    }
    for (size_t k = 0; k < count; k++) {
        if (sector_of[k] >= 0) {
            const int ring = ring_of(ranges[k]), here = sector_of[k];
            const int beside[3] = {here ? here - 1 : sectors - 1, here, here + 1 < sectors ? here + 1 : 0};
            float company = 0, total = 0;
            for (int side = 0; side < 3; side++) {
                const int32_t *sector = counts + (size_t)beside[side] * rings;
                company += sector[ring - 1] + sector[ring] + sector[ring + 1], total += sector[all];
            }
            if (SPARSE * company < total && (company < FEWEST || company * company < support * support * total))
                sector_of[k] = -1;
        }
    }
    free(counts);
    return 0;
}

int nearest_surfaces(float *points, size_t count, const float *rotation, Band band, float depth, float depth_share,
                     float support, int sectors, double *out)
{
    float *x = points, *y = x + count, *ranges = y + count, *limits = malloc(sectors * sizeof(float));
    int32_t *sector_of = malloc((count + 1) * sizeof(int32_t));
    int failed = !limits || !sector_of;
    if (!failed) {
        level(x, y, ranges, count, rotation, band, sectors, sector_of);
        failed = drop_lone(ranges, count, band.farthest, support, sectors, sector_of) < 0;
    }
    if (!failed) {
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
