/* The likelihood field: one table look-up for each pose and beam. */
#include "kernels.h"

enum { BLOCK = 256, GROUP = 6 };

/* Adds each pose's table entries for a few end points. The first loop vectorizes; the others are plain loads. */
VECTORIZED static void add_beams(const Grid *table, const float (*frames)[BLOCK], int count, const double *points,
                                 int beams, int32_t *restrict sums)
{
    const uint8_t *cells = table->cells;
    const int width = table->width;
    const float right = (float)(width - 1), top = (float)(table->height - 1);
    uint32_t index[GROUP][BLOCK];
    for (int k = 0; k < beams; k++) {
        const float px = (float)(points[2 * k] / table->resolution), py = (float)(points[2 * k + 1] / table->resolution);
        for (int i = 0; i < count; i++) {
            float x = frames[0][i] + frames[2][i] * px - frames[3][i] * py;
            float y = frames[1][i] + frames[3][i] * px + frames[2][i] * py;
            x = x > 0 ? x : 0; /* NaN also ends on the border */
            y = y > 0 ? y : 0;
            x = x < right ? x : right;
            y = y < top ? y : top;
            index[k][i] = (int32_t)y * width + (int32_t)x;
        }
    }
    if (beams == GROUP)
        for (int i = 0; i < count; i++)
            for (int k = 0; k < GROUP; k++)
                sums[i] += cells[index[k][i]];
    else
        for (int k = 0; k < beams; k++)
            for (int i = 0; i < count; i++)
                sums[i] += cells[index[k][i]];
}

/* Each pose in cells: x, y, and the cosine and sine of its heading. */
VECTORIZED static void fill_frames(const Grid *table, const Pose *poses, int count, float (*restrict frames)[BLOCK])
{
    const Grid grid = *table;
    for (int i = 0; i < count; i++) {
        const Pose pose = to_cells(&grid, poses[i]);
        const double whole = pose.yaw * (1 / TAU);
        const float turns = (float)(whole - rint(whole));
        frames[0][i] = (float)pose.x, frames[1][i] = (float)pose.y;
        frames[2][i] = sine(turns + 0.25f), frames[3][i] = sine(turns);
    }
}

void field_scores(const Grid *table, const Pose *poses, size_t count, const double *points, size_t beams, double *out)
{
    for (size_t first = 0; first < count; first += BLOCK) {
        int size = count - first < BLOCK ? (int)(count - first) : BLOCK;
        float frames[4][BLOCK];
        int32_t sums[BLOCK] = {0};
        fill_frames(table, poses + first, size, frames);
        for (size_t beam = 0; beam < beams; beam += GROUP)
            add_beams(table, (const float (*)[BLOCK])frames, size, points + 2 * beam,
                      beams - beam < GROUP ? (int)(beams - beam) : GROUP, sums);
        for (int i = 0; i < size; i++)
            out[first + i] = sums[i];
    }
}
