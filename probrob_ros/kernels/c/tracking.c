/* One step of a localizer between and at the updates of its filter: predict, refine and score a scan. */
#include <string.h>

#include "kernels.h"

#define NEAREST 1.0
#define FARTHEST 4.0
#define KNOWN 1e-12

static inline double width_at(const double *point, const double *origin)
{
    const double dx = point[0] - origin[0], dy = point[1] - origin[1], range = sqrt(dx * dx + dy * dy);
    return range > NEAREST ? range < FARTHEST ? range : FARTHEST : NEAREST;
}

void spread_points(const double *points, size_t count, const double *origin, size_t wanted, double *out)
{
    double total = 0, along = 0;
    for (size_t i = 0; i < count; i++)
        total += width_at(points + 2 * i, origin);
    for (size_t k = 0, taken = 0; k < wanted; k++) {
        for (const double tooth = (k + 0.5) * (total / wanted); taken < count && (along < tooth || !taken); taken++)
            along += width_at(points + 2 * taken, origin);
        memcpy(out + 2 * k, points + 2 * (taken - 1), 2 * sizeof *out);
    }
}

/* The belief after a step: G Σ Gᵀ + V M Vᵀ. */
static Pose predict(Belief belief, Belief step, double *out)
{
    const Pose from = belief.mean;
    const double c = cos(from.yaw), s = sin(from.yaw);
    const double dx = c * step.mean.x - s * step.mean.y, dy = s * step.mean.x + c * step.mean.y;
    const double g[9] = {1, 0, -dy, 0, 1, dx, 0, 0, 1}, v[9] = {c, -s, 0, s, c, 0, 0, 0, 1};
    for (int k = 0; k < 9; k++) {
        out[k] = 0;
        for (int m = 0; m < 9; m++) {
            const int left = k / 3 * 3 + m / 3, right = k % 3 * 3 + m % 3;
            out[k] += g[left] * belief.covariance[m] * g[right] + v[left] * step.covariance[m] * v[right];
        }
    }
    return (Pose){from.x + dx, from.y + dy, wrapped(from.yaw + step.mean.yaw)};
}

long track_scan(const Grid *distances, Belief belief, Belief step, const double *slack, const double *points,
                size_t count, size_t refined, Refinement settings, const Judging *judging, double *out)
{
    const size_t used = count < refined ? count : refined;
    const size_t judged = count < (size_t)judging->beams ? count : (size_t)judging->beams;
    double *some = malloc(2 * (used + judged) * sizeof *some), prior[9], reach[9], narrowed[9], a[9], b[9], c[9];
    if (!some)
        return -1;
    Pose pose = predict(belief, step, prior);
    for (int k = 0; k < 9; k++)
        reach[k] = prior[k] + slack[k], prior[k] += k % 4 ? 0 : KNOWN;
    for (size_t i = 0; used < count && i < used; i++)
        memcpy(some + 2 * i, points + 2 * (i * (count - 1) / (used > 1 ? used - 1 : 1)), 2 * sizeof *some);
    refine_poses(distances, &pose, 1, used < count ? some : points, used, reach, settings, narrowed);
    invert_definite(prior, a), invert_definite(narrowed, b), invert_definite(reach, c);
    for (int k = 0; k < 9; k++)
        a[k] += b[k] - c[k];
    out[0] = pose.x, out[1] = pose.y, out[2] = wrapped(pose.yaw);
    invert_definite(a, out + 7);

    spread_points(points, count, judging->origin, judged, some);
    count_agreement(distances, &pose, 1, some, judged, judging->origin[0], judging->origin[1], judging->tolerance,
                    judging->margin, out + 3);
    for (int k = 3; k < 7; k++)
        out[k] /= judged;
    free(some);
    return 0;
}
