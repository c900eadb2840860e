/* Scan matching: point-to-line ICP, and the sums of a correlative search. */
#include <string.h>

#include "neighbours.h"

enum { MOST_PAIRINGS = 20, STEPS_PER_PAIRING = 2 };
#define LEVER 4.0
#define REACH 0.25
#define REACH_IN_SCALES 3.0
#define FIRST_SCALE 0.3
#define LAST_SCALE 0.06
#define NARROWING 0.8
#define ON_THE_LINE 0.1
#define NORMAL_VARIANCE 0.01

/* A point's distance from its line, the derivatives of that by the pose, and the distance after a step. */
typedef struct {
    double residual, by[3], error;
} Pair;

static size_t pair_up(const Buckets *buckets, const Surface *surface, const double *points, size_t count, Pose pose,
                      double reach, Pair *pairs)
{
    const double c = cos(pose.yaw), s = sin(pose.yaw);
    size_t paired = 0;
    for (size_t i = 0; i < count; i++) {
        const double dx = c * points[2 * i] - s * points[2 * i + 1], dy = s * points[2 * i] + c * points[2 * i + 1];
        int32_t row;
        double square;
        find_nearest(buckets, pose.x + dx, pose.y + dy, reach, 1, &row, &square);
        if (row < 0)
            continue;
        const double *piece = surface->points + 2 * row, a = surface->normals[2 * row], b = surface->normals[2 * row + 1];
        const double in_front = a * (pose.x - piece[0]) + b * (pose.y - piece[1]);
        if (in_front > 0)
            pairs[paired++] = (Pair){in_front + a * dx + b * dy, {a, b, b * dx - a * dy}, 0};
    }
    return paired;
}

/* Replaces the step by the one that is best under the weights that it leads to. */
static void reweigh(Pair *pairs, size_t count, double worth, double scale, const double *prior, const double *offset,
                    double *step, double *information)
{
    double xx = 0, xy = 0, xt = 0, yy = 0, yt = 0, tt = 0, gradient[3] = {0}, total[9], inverse[9];
    const double softness = 1 / (scale * scale);
    for (Pair *pair = pairs; pair < pairs + count; pair++) {
        const double a = pair->by[0], b = pair->by[1], t = pair->by[2];
        pair->error = pair->residual + a * step[0] + b * step[1] + t * step[2];
        const double damping = 1 + pair->error * pair->error * softness, w = worth / (damping * damping);
        xx += w * a * a, xy += w * a * b, xt += w * a * t, yy += w * b * b, yt += w * b * t, tt += w * t * t;
        gradient[0] += w * a * pair->residual, gradient[1] += w * b * pair->residual, gradient[2] += w * t * pair->residual;
    }
    memcpy(information, (double[9]){xx, xy, xt, xy, yy, yt, xt, yt, tt}, sizeof total);
    for (int k = 0; k < 9; k++)
        total[k] = information[k] + prior[k], gradient[k / 3] += prior[k] * offset[k % 3];
    invert_symmetric(total, inverse);
    for (int k = 0; k < 3; k++)
        step[k] = -(inverse[3 * k] * gradient[0] + inverse[3 * k + 1] * gradient[1] + inverse[3 * k + 2] * gradient[2]);
}

long fit_to_lines(const double *points, size_t count, const Surface *surface, Pose pose, Pose mean, const double *prior,
                  double worth, double tolerance, double *out)
{
    Buckets buckets;
    Pair *pairs = malloc((count + 1) * sizeof *pairs);
    const int ready = fill_buckets(&buckets, surface->points, surface->count) && pairs;
    double scale = FIRST_SCALE, near = 0, squares = 0;
    size_t paired = 0;
    for (int pairing = 0; ready && pairing < MOST_PAIRINGS; pairing++) {
        const double offset[3] = {pose.x - mean.x, pose.y - mean.y, wrapped(pose.yaw - mean.yaw)};
        double step[3] = {0};
        paired = pair_up(&buckets, surface, points, count, pose, fmax(REACH, REACH_IN_SCALES * scale), pairs);
        for (int k = 0; k < STEPS_PER_PAIRING; k++)
            reweigh(pairs, paired, worth, scale, prior, offset, step, out + 5);
        pose = (Pose){pose.x + step[0], pose.y + step[1], wrapped(pose.yaw + step[2])};
        const double moved = hypot(step[0], step[1]) + LEVER * fabs(step[2]);
        if (moved < tolerance)
            break;
        scale = fmax(fmin(NARROWING * scale, REACH_IN_SCALES * moved), LAST_SCALE);
    }
    for (size_t i = 0; i < paired; i++)
        if (fabs(pairs[i].error) < ON_THE_LINE)
            near += 1, squares += pairs[i].error * pairs[i].error;
    memcpy(out, (double[5]){pose.x, pose.y, pose.yaw, near, squares}, 5 * sizeof *out);
    free_buckets(&buckets);
    free(pairs);
    return ready ? 0 : -1;
}

long match_to_lines(const double *points, size_t count, const Surface *surface, Pose start, Belief prior, double worth,
                    double stated, double tolerance, double *out)
{
    double known[9], found[14], total[9], *information = out + 6;
    const double *scan = found + 5;
    invert_definite(prior.covariance, known);
    if (fit_to_lines(points, count, surface, start, prior.mean, known, worth, tolerance, found) < 0)
        return -1;
    const double trust = stated / (stated + found[4] / fmax(found[3], 1));
    const double trace = trust * (scan[0] + scan[4]), angle = atan2(2 * scan[1], scan[0] - scan[4]) / 2;
    const double weakest = trace / 2 - trust * hypot((scan[0] - scan[4]) / 2, scan[1]), x = -sin(angle), y = cos(angle);
    const double left = fmax(1 - NORMAL_VARIANCE * trace / fmax(weakest, 1e-12), 0), lost = 1 - sqrt(left);
    const double shrink[9] = {1 - lost * x * x, -lost * x * y, 0, -lost * x * y, 1 - lost * y * y, 0, 0, 0, 1};
    const double shift[3] = {found[0] - prior.mean.x, found[1] - prior.mean.y, wrapped(found[2] - prior.mean.yaw)};
    memcpy(out, (double[6]){found[0], found[1], found[2], found[3] / fmax(count, 1), 0, left * weakest}, 6 * sizeof *out);
    for (int k = 0; k < 9; k++) {
        information[k] = 0;
        for (int m = 0; m < 9; m++)
            information[k] += trust * shrink[k / 3 * 3 + m / 3] * scan[m] * shrink[k % 3 * 3 + m % 3];
        total[k] = information[k] + known[k], out[4] += shift[k / 3] * known[k] * shift[k % 3];
    }
    invert_definite(total, out + 15);
    return 0;
}

typedef uint16_t Words __attribute__((vector_size(STRIP), aligned(1), may_alias));

/* Bytes are added as 16-bit words, in which the low ones' carries spoil the high ones. A second sum of the high ones
   alone, which only takes a shift, then tells both. */
static inline void sum_strips(const uint8_t *start, const int32_t *corners, size_t count, uint16_t *sums)
{
    const int low_first = __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__;
    Words both = {0}, high = {0};
    for (size_t i = 0; i < count; i++) {
        const Words strip = *(const Words *)(start + corners[i]);
        both += strip, high += strip >> 8;
    }
    const Words low = both - (high << 8);
    for (int k = 0; k < STRIP / 2; k++)
        sums[2 * k + !low_first] = low[k], sums[2 * k + low_first] = high[k];
}

VECTORIZED void best_window_sums(const uint8_t *image, size_t stride, const int32_t *corners, size_t sets, size_t count,
                                 const uint8_t *restrict wanted, size_t height, size_t width, uint16_t *restrict by_place,
                                 int32_t *restrict by_set)
{
    memset(by_place, 0, height * width * sizeof *by_place);
    memset(by_set, 0, 2 * sets * sizeof *by_set);
    for (size_t place = 0; place < height * width; place += STRIP) {
        const uint8_t *start = image + place / width * stride + place % width, *flags = wanted + place;
        for (size_t set = memchr(flags, 1, STRIP) ? 0 : sets; set < sets; set++) {
            uint16_t sums[STRIP], best = 0;
            sum_strips(start, corners + set * count, count, sums);
            for (int k = 0; k < STRIP; k++) {
                sums[k] *= flags[k], best = sums[k] > best ? sums[k] : best;
                by_place[place + k] = sums[k] > by_place[place + k] ? sums[k] : by_place[place + k];
            }
            for (int k = 0; k < STRIP && best > by_set[2 * set]; k++)
                if (sums[k] == best)
                    by_set[2 * set] = best, by_set[2 * set + 1] = (int32_t)place + k;
        }
    }
}
