/* The exact distance to the nearest wall, up to a cap: along columns, then along rows. */
#include <string.h>

#include "kernels.h"

VECTORIZED static void along_columns(const uint8_t *walls, size_t width, size_t height, float cap, float *out)
{
    for (size_t x = 0; x < width; x++)
        out[x] = walls[x] ? 0 : cap;
    for (size_t cell = width; cell < width * height; cell++) {
        const float from_below = out[cell - width] + 1;
        out[cell] = walls[cell] ? 0 : from_below < cap ? from_below : cap;
    }
    for (size_t y = height - 1; y > 0; y--) {
        float *row = out + (y - 1) * width;
        for (size_t x = 0; x < width; x++)
            row[x] = row[x + width] + 1 < row[x] ? row[x + width] + 1 : row[x];
    }
}

/* Tries every sideways shift under the cap. That vectorizes, and beats the usual lower envelope at our caps. */
VECTORIZED static void along_row(float *restrict row, float *restrict squares, size_t width, float cap)
{
    for (size_t x = 0; x < width; x++)
        squares[x] = row[x] * row[x];
    memcpy(row, squares, width * sizeof *row);
    for (size_t shift = 1; shift < width && shift < cap; shift++) {
        const float sideways = (float)shift * (float)shift;
        for (size_t x = shift; x < width; x++)
            row[x] = squares[x - shift] + sideways < row[x] ? squares[x - shift] + sideways : row[x];
        for (size_t x = 0; x < width - shift; x++)
            row[x] = squares[x + shift] + sideways < row[x] ? squares[x + shift] + sideways : row[x];
    }
    for (size_t x = 0; x < width; x++)
        row[x] = sqrtf(row[x]);
}

int wall_distances(const uint8_t *walls, size_t width, size_t height, float cap, float *out)
{
    float *squares = malloc(width * sizeof *squares);
    if (!squares)
        return -1;
    along_columns(walls, width, height, cap, out);
    for (size_t y = 0; y < height; y++)
        along_row(out + y * width, squares, width, cap);
    free(squares);
    return 0;
}
