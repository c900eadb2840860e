/* What a particle filter does to every particle, other than weigh it. */
#include <string.h>

#include "kernels.h"

/* The logarithm of a positive, normal float, to within 2e-7, in a form that vectorizes. */
static inline float logarithm(float x)
{
    int32_t bits;
    memcpy(&bits, &x, sizeof bits);
    const int32_t exponent = (bits - 0x3f3504f3) >> 23; /* which leaves a factor between 1/√2 and √2 */
    bits -= exponent * (1 << 23);
    memcpy(&x, &bits, sizeof bits);
    const float r = (x - 1) / (x + 1), s = r * r;
    return (float)exponent * 0.69314718f + 2 * r * (1 + s * (1 / 3.f + s * (1 / 5.f + s * (1 / 7.f))));
}

VECTORIZED void box_muller(const double *restrict uniform, size_t count, float *restrict out)
{
    for (size_t i = 0; i < count; i++) {
        const double scaled = uniform[i] * (1 << 24), whole = rint(scaled);
        const float turns = (float)(scaled - whole), share = (float)whole * (1.f / (1 << 24));
        const float least = 1.f / (1 << 25), bounded = share > least ? share < 1 ? share : 1 : least;
        const float radius = sqrtf(-2 * logarithm(bounded));
        out[i] = radius * sine(turns + 0.25f), out[count + i] = radius * sine(turns);
    }
}

VECTORIZED void drive_poses(const Pose *restrict poses, size_t count, const float *restrict noise,
                            const double *restrict model, Pose *restrict out)
{
    enum { BLOCK = 256 };
    float m[16], turns[BLOCK], dx[BLOCK], dy[BLOCK], turn[BLOCK];
    for (int k = 0; k < 16; k++)
        m[k] = (float)model[k];
    for (size_t first = 0; first < count; first += BLOCK, poses += BLOCK, out += BLOCK) {
        const int size = count - first < BLOCK ? (int)(count - first) : BLOCK;
        const float *a = noise + first, *b = a + count, *c = b + count;
        for (int i = 0; i < size; i++)
            turns[i] = (float)((poses[i].yaw + model[0]) * (1 / TAU));
        for (int i = 0; i < size; i++) {
#define SCATTER(row) (m[4 * row + 1] * a[i] + m[4 * row + 2] * b[i] + m[4 * row + 3] * c[i])
            const float heading = turns[i] + SCATTER(0) * (float)(1 / TAU), cosine = sine(heading + 0.25f), sin = sine(heading);
            const float along = m[4] + SCATTER(1), across = m[8] + SCATTER(2);
            dx[i] = along * cosine - across * sin, dy[i] = along * sin + across * cosine, turn[i] = SCATTER(3);
        }
        for (int i = 0; i < size; i++)
            out[i] = (Pose){poses[i].x + dx[i], poses[i].y + dy[i], wrapped(poses[i].yaw + model[12] + turn[i])};
        if (size < BLOCK)
            break;
    }
}

long slip_poses(const Pose *before, Pose *after, size_t first, size_t stride, size_t reverse_every, const float *noise,
                size_t count, double metres, double radians)
{
    const double scatter[16] = {[5] = metres, [10] = metres, [15] = radians};
    Pose *starts = calloc(2 * count + 1, sizeof *starts);
    if (!starts)
        return -1;
    for (size_t k = 0; k < count; k++)
        starts[k] = after[first + k * stride];
    drive_poses(starts, count, noise, scatter, starts + count);
    for (size_t k = 0; k < count; k += reverse_every) {
        const Pose from = before[first + k * stride];
        starts[count + k] = (Pose){2 * from.x - starts[k].x, 2 * from.y - starts[k].y, starts[k].yaw};
    }
    for (size_t k = 0; k < count; k++)
        after[first + k * stride] = starts[count + k];
    free(starts);
    return 0;
}

/* For -300 <= x <= 0, to within a few roundings, in a form that vectorizes: 2 to a whole power, times a series. */
static inline double exponential(double x)
{
    const double shifted = x * 1.4426950408889634 + 0x1.8p52, whole = shifted - 0x1.8p52;
    const double r = x - whole * 0.6931471803691238 - whole * 1.9082149292705877e-10;
    const double s = r * r, odd = 1 + s * (1 / 6. + s * (1 / 120. + s * (1 / 5040. + s * (1 / 362880. + s * (1 / 39916800.)))));
    const double even = 1 / 2. + s * (1 / 24. + s * (1 / 720. + s * (1 / 40320. + s * (1 / 3628800. + s * (1 / 479001600.)))));
    uint64_t bits;
    double power;
    memcpy(&bits, &shifted, sizeof bits);
    bits = (bits + 1023) << 52;
    memcpy(&power, &bits, sizeof bits);
    return power * (1 + r * odd + s * even);
}

VECTORIZED void weigh_particles(const double *before, const double *log_likelihood, size_t count,
                                double *restrict log_weights, double *restrict weights, double *evidence)
{
    enum { LANES = 8 }; /* partial results, which the compiler may keep side by side */
    double tops[LANES], totals[LANES] = {0}, best = -INFINITY, total = 0;
    int64_t undefined = 0;
    for (size_t i = 0; i < count; i++)
        log_weights[i] = before[i] + log_likelihood[i], undefined |= log_weights[i] != log_weights[i];
    for (int k = 0; k < LANES; k++)
        tops[k] = -INFINITY;
    for (size_t i = 0; i < count; i += LANES)
        for (size_t k = 0; k < LANES && i + k < count; k++)
            tops[k] = log_weights[i + k] > tops[k] ? log_weights[i + k] : tops[k];
    for (int k = 0; k < LANES; k++)
        best = tops[k] > best ? tops[k] : best;
    if (undefined || !isfinite(best)) {
        *evidence = NAN;
        return;
    }
    for (size_t i = 0; i < count; i++)
        weights[i] = exponential(log_weights[i] - best > -300 ? log_weights[i] - best : -300);
    for (size_t i = 0; i < count; i += LANES)
        for (size_t k = 0; k < LANES && i + k < count; k++)
            totals[k] += weights[i + k];
    for (int k = 0; k < LANES; k++)
        total += totals[k];
    const double scale = 1 / total, log_total = log(total);
    for (size_t i = 0; i < count; i++)
        weights[i] *= scale, log_weights[i] = log_weights[i] - best - log_total;
    *evidence = best + log_total;
}

VECTORIZED void comb(const double *weights, size_t size, double offset, size_t count, int32_t *out)
{
    double total = 0, edge = 0;
    for (size_t i = 0; i < size; i++)
        total += weights[i];
    memset(out, 0, count * sizeof *out);
    const double scale = count / total, shift = offset * count;
    for (size_t i = 0; i + 1 < size; i++) { /* each edge between two samples marks the first tooth beyond it */
        const double tooth = ceil((edge += weights[i]) * scale - shift);
        if (tooth < count && count)
            out[tooth > 0 ? (int32_t)tooth : 0] = (int32_t)i + 1;
    }
    for (int32_t k = 0, latest = 0; (size_t)k < count; k++)
        out[k] = latest = out[k] > latest ? out[k] : latest;
}

VECTORIZED long heaviest_cluster(const Pose *poses, const double *weights, const int32_t *labels, size_t count,
                                 double *out)
{
    double *masses = calloc(count, sizeof *masses), run = 0;
    if (!masses)
        return -1;
    int32_t best = labels[0], most = 0;
    for (size_t i = 0; i < count; i++) { /* most have the first one's label, whose sum so stays in a register */
        if (labels[i] == best)
            run += weights[i];
        else
            masses[labels[i]] += weights[i], most = labels[i] > most ? labels[i] : most;
    }
    masses[best] = run;
    for (int32_t label = 0; label <= most; label++)
        best = masses[label] > masses[best] ? label : best;
    const double mass = masses[best];
    free(masses);

    size_t heaviest = 0;
    double top = -1, x = 0, y = 0, t = 0, xx = 0, xy = 0, xt = 0, yy = 0, yt = 0, tt = 0;
    for (size_t i = 0; i < count; i++)
        if (weights[i] > top && labels[i] == best)
            top = weights[heaviest = i];
    const Pose anchor = poses[heaviest];
    for (size_t i = 0; i < count; i++)
        if (labels[i] == best) {
            const double a = poses[i].x - anchor.x, b = poses[i].y - anchor.y, c = wrapped(poses[i].yaw - anchor.yaw);
            const double wa = weights[i] * a, wb = weights[i] * b, wc = weights[i] * c;
            x += wa, y += wb, t += wc, xx += wa * a, xy += wa * b, xt += wa * c, yy += wb * b, yt += wb * c, tt += wc * c;
        }
    const double mean[3] = {x / mass, y / mass, t / mass}, squares[9] = {xx, xy, xt, xy, yy, yt, xt, yt, tt};
    out[0] = mass, out[1] = anchor.x + mean[0], out[2] = anchor.y + mean[1], out[3] = wrapped(anchor.yaw + mean[2]);
    for (int k = 0; k < 9; k++)
        out[4 + k] = squares[k] / mass - mean[k / 3] * mean[k % 3];
    return 0;
}
