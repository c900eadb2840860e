/* What the beams of a scan say about some points. */
#include "kernels.h"

#define WIDEST_GAP 0.05

typedef struct {
    double bearing, reach;
} Beam;

static int by_bearing(const void *first, const void *second)
{
    const double a = ((const Beam *)first)->bearing, b = ((const Beam *)second)->bearing;
    return (a > b) - (a < b);
}

/* A point that is not finite is infinitely far ahead, so that bearings can be ordered. */
static inline Beam beam_to(double x, double y)
{
    return isfinite(x + y) ? (Beam){atan2(y, x), sqrt(x * x + y * y)} : (Beam){0, INFINITY};
}

long witness_points(const double *ends, size_t beams, const double *origin, const double *points, size_t count, Pose pose,
                    double margin, uint8_t *out)
{
    Beam *fan = malloc(beams * sizeof *fan);
    int sorted = 1;
    if (!fan)
        return -1;
    for (size_t i = 0; i < beams; i++) {
        fan[i] = beam_to(ends[2 * i] - origin[0], ends[2 * i + 1] - origin[1]);
        sorted &= !i || fan[i - 1].bearing <= fan[i].bearing;
    }
    if (!sorted)
        qsort(fan, beams, sizeof *fan, by_bearing);
    const double c = cos(pose.yaw), s = sin(pose.yaw), x = pose.x - origin[0], y = pose.y - origin[1];
    for (size_t i = 0; i < count; i++) {
        const Beam own = beam_to(x + c * points[2 * i] - s * points[2 * i + 1], y + s * points[2 * i] + c * points[2 * i + 1]);
        size_t low = 0;
        for (size_t span = beams; span > 1; span -= span / 2) /* to the last beam before the point, or else the first */
            low += fan[low + span / 2].bearing < own.bearing ? span / 2 : 0;
        low = fan[low].bearing < own.bearing ? low : beams - 1;
        const Beam before = fan[low], after = fan[low + 1 < beams ? low + 1 : 0];
        const int covered = after.bearing - before.bearing + (after.bearing < before.bearing ? TAU : 0) < WIDEST_GAP;
        const int through = own.reach < before.reach - margin && own.reach < after.reach - margin;
        out[i] = covered && through;
        out[count + i] = covered && !through && (own.reach < before.reach + margin || own.reach < after.reach + margin);
    }
    free(fan);
    return 0;
}
