/* The prediction and the correction of EKF-SLAM. The correction passes over the covariance once. */
#include <string.h>

#include "triangles.h"

enum { LANES = 4, TALL = 4, WIDE = 3 * LANES }; /* a tile of the covariance, whose sums fit the vector registers */
typedef double Lanes __attribute__((vector_size(LANES * sizeof(double)), aligned(sizeof(double)), may_alias));

void move_robot(const double *covariance, size_t size, Pose from, Pose to, const double *noise, const double *by_bias,
                double *by_state, double *out)
{
    const double c = cos(from.yaw), s = sin(from.yaw), by_step[9] = {c, -s, 0, s, c, 0, 0, 0, 1};
    double half[MOST_ROBOT * MOST_ROBOT] = {0};
    for (size_t k = 0; k < size * size; k++)
        by_state[k] = k % (size + 1) == 0, out[k] = 0;
    by_state[2] = from.y - to.y, by_state[size + 2] = to.x - from.x;
    for (int i = 0; i < 3; i++)
        for (int j = 0; j < 3; j++)
            for (int k = 0; k < 3; k++) {
                by_state[i * size + 3 + j] += by_step[3 * i + k] * by_bias[3 * k + j];
                for (int m = 0; m < 3; m++)
                    out[i * size + j] += by_step[3 * i + k] * noise[3 * k + m] * by_step[3 * j + m];
            }
    for (size_t i = 0; i < size; i++)
        for (size_t k = 0; k < size; k++)
            for (size_t j = 0; j < size; j++)
                half[i * size + j] += by_state[i * size + k] * covariance[k * size + j];
    for (size_t i = 0; i < size; i++)
        for (size_t j = 0; j < size; j++)
            for (size_t k = 0; k < size; k++)
                out[i * size + j] += half[i * size + k] * by_state[j * size + k];
}

/* One whole row of a symmetric matrix of which the upper triangle is kept. */
static void copy_row(const Joint *state, size_t row, double *out)
{
    for (size_t j = 0; j < row; j++)
        out[j] = state->upper[j * state->size + row];
    memcpy(out + row, state->upper + row * (state->size + 1), (state->size - row) * sizeof *out);
}

/* Adds Aᵀ B to the tiles that cover the upper triangle. Both come in panels (depth, WIDE) of their columns. */
FUSED static void add_product(const Joint *state, const double *a, const double *b, size_t depth)
{
    const size_t size = state->size;
    for (size_t row = 0; row < size; row += TALL) {
        const double *left = a + row / WIDE * depth * WIDE + row % WIDE;
        for (size_t column = row / WIDE * WIDE; column < size; column += WIDE) {
            const Lanes *right = (const Lanes *)(b + column * depth);
            double *corner = state->upper + row * size + column;
            Lanes sums[TALL][WIDE / LANES] = {{{0}}};
            for (size_t k = 0; k < depth; k++)
                for (int i = 0; i < TALL; i++)
                    for (int j = 0; j < WIDE / LANES; j++)
                        sums[i][j] += left[k * WIDE + i] * right[k * (WIDE / LANES) + j];
            if (row + TALL <= size && column + WIDE <= size) {
                for (int i = 0; i < TALL; i++)
                    for (int j = 0; j < WIDE / LANES; j++)
                        ((Lanes *)(corner + i * size))[j] += sums[i][j];
                continue;
            }
            double tile[TALL][WIDE];
            for (int i = 0; i < TALL; i++)
                for (int j = 0; j < WIDE / LANES; j++)
                    ((Lanes *)tile[i])[j] = sums[i][j];
            for (size_t i = 0; i < TALL && row + i < size; i++)
                for (size_t j = 0; j < WIDE && column + j < size; j++)
                    corner[i * size + j] += tile[i][j];
        }
    }
}

/* Puts a row, whose length is a multiple of WIDE, in its place in each panel. */
static inline void pack(const double *row, size_t length, double sign, size_t place, size_t depth, double *panels)
{
    for (size_t first = 0; first < length; first += WIDE)
        for (int j = 0; j < WIDE; j++)
            panels[first * depth + place * WIDE + j] = sign * row[first + j];
}

/* Moves the mean, each position along an arc, and gives the shear that goes with that. */
static void shift(const Joint *state, double *change, double *shear)
{
    const double turn = change[2], chord = turn ? 2 * sin(turn / 2) / turn : 1;
    const double c = chord * cos(turn / 2), s = chord * sin(turn / 2);
    for (size_t i = 0; i < state->size; i = i ? i + state->stride : state->head) {
        const double x = c * change[i] - s * change[i + 1], y = s * change[i] + c * change[i + 1];
        change[i] = x, change[i + 1] = y, shear[i] = -y, shear[i + 1] = x;
    }
    for (size_t i = 0; i < state->size; i++)
        state->mean[i] += change[i];
}

FUSED long kalman_update(const Joint *state, const int32_t *entries, size_t width, const double *jacobian,
                         const double *innovation, const double *noise, size_t height, double *precision)
{
    const size_t length = (state->size + WIDE - 1) / WIDE * WIDE, depth = height + 2;
    const size_t zeroed = (height + 4) * length + 2 * height * height + height;
    double *w = malloc((zeroed + 2 * depth * length) * sizeof *w);
    if (!w)
        return -1;
    memset(w, 0, zeroed * sizeof *w);
    double *row = w + height * length, *change = row + length, *shear = change + length, *with_yaw = shear + length;
    double *root = with_yaw + length, *inverse = root + height * height, *white = inverse + height * height;
    double *a = white + height, *b = a + depth * length;

    for (size_t e = 0; e < width; e++) { /* H P */
        copy_row(state, entries[e], row);
        for (size_t i = 0; i < height; i++) {
            const double factor = jacobian[i * width + e];
            for (size_t j = 0; factor && j < length; j++)
                w[i * length + j] += factor * row[j];
        }
    }
    for (size_t i = 0; i < height; i++) { /* S */
        white[i] = innovation[i], inverse[i * height + i] = 1;
        for (size_t j = 0; j <= i; j++) {
            root[i * height + j] = noise[i * height + j];
            for (size_t e = 0; e < width; e++)
                root[i * height + j] += jacobian[i * width + e] * w[j * length + entries[e]];
        }
    }
    if (!cholesky(root, height)) {
        free(w);
        return 0;
    }
    whiten(root, height, w, length), whiten(root, height, white, 1), whiten(root, height, inverse, height);
    memset(precision, 0, height * height * sizeof *precision);
    copy_row(state, 2, with_yaw);
    for (size_t k = 0; k < height; k++) {
        const double *own = w + k * length, *solved = inverse + k * height, gain = white[k], of_yaw = own[2];
        for (size_t j = 0; j < length; j++)
            change[j] += gain * own[j], with_yaw[j] -= of_yaw * own[j];
        for (size_t i = 0; i <= k; i++)
            for (size_t j = 0; j <= k; j++)
                precision[i * height + j] += solved[i] * solved[j];
        pack(own, length, -1, k, depth, a), pack(own, length, 1, k, depth, b);
    }
    shift(state, change, shear);
    const double half = with_yaw[2] / 2;
    for (size_t j = 0; j < length; j++)
        with_yaw[j] += half * shear[j];
    pack(shear, length, 1, height, depth, a), pack(with_yaw, length, 1, height, depth, b);
    pack(with_yaw, length, 1, height + 1, depth, a), pack(shear, length, 1, height + 1, depth, b);
    add_product(state, a, b, depth);
    free(w);
    return 1;
}
