/* Nearest neighbours among points in the plane, through a grid whose rows are contiguous in memory. */
#ifndef PROBROB_NEIGHBOURS_H
#define PROBROB_NEIGHBOURS_H

#include "kernels.h"

#define SMALLEST_BUCKET 0.25 /* metres: about the reach of most queries */

typedef struct {
    double x, y;
    int32_t row; /* among the points that were given */
} Entry;

typedef struct {
    Box box;
    double side, per_metre;
    int width, height;
    int32_t *starts; /* of each bucket's entries, and the end of the last */
    Entry *entries;
} Buckets;

static inline int bucket_along(const Buckets *buckets, double offset, int count)
{
    const double at = offset * buckets->per_metre;
    return at > 0 ? at < count - 1 ? (int)at : count - 1 : 0;
}

static inline int bucket_of(const Buckets *b, const double *point)
{
    return bucket_along(b, point[1] - b->box.bottom, b->height) * b->width
           + bucket_along(b, point[0] - b->box.left, b->width);
}

/* A counting sort into a few buckets for each point, however far they are spread. False if memory ran out. */
static inline int fill_buckets(Buckets *b, const double *points, size_t count)
{
    b->box = box_around(points, count);
    const double wide = b->box.right - b->box.left, high = b->box.top - b->box.bottom, most = 4.0 * count + 1;
    b->side = fmax(SMALLEST_BUCKET, fmax(sqrt(wide * high / most), (wide + high) / most)), b->per_metre = 1 / b->side;
    b->width = (int)(wide / b->side) + 1, b->height = (int)(high / b->side) + 1;
    const size_t size = (size_t)b->width * b->height;
    b->starts = calloc(size + 2, sizeof *b->starts), b->entries = malloc((count + 1) * sizeof *b->entries);
    if (!b->starts || !b->entries)
        return 0;
    for (size_t i = 0; i < count; i++)
        b->starts[bucket_of(b, points + 2 * i) + 2] += is_sane(points + 2 * i);
    for (size_t k = 2; k < size + 2; k++)
        b->starts[k] += b->starts[k - 1];
    for (size_t i = 0; i < count; i++)
        if (is_sane(points + 2 * i))
            b->entries[b->starts[bucket_of(b, points + 2 * i) + 1]++] = (Entry){points[2 * i], points[2 * i + 1], (int32_t)i};
    return 1;
}

static inline void free_buckets(Buckets *buckets)
{
    free(buckets->starts);
    free(buckets->entries);
}

/* The rows of the `wanted` nearest points within reach, nearest first and then -1, and their squared distances. */
static inline void find_nearest(const Buckets *b, double x, double y, double reach, int wanted, int32_t *rows,
                                double *squares)
{
    for (int k = 0; k < wanted; k++)
        rows[k] = -1, squares[k] = reach * reach;
    const double across = x - b->box.left, up = y - b->box.bottom;
    const int own = bucket_along(b, up, b->height);
    for (int way = 1; way >= -1; way -= 2)
        for (int line = own - (way < 0); line >= 0 && line < b->height; line += way) {
            const double gap = line == own ? 0 : (line + (way < 0)) * b->side - up, left = squares[wanted - 1] - gap * gap;
            if (!(left > 0))
                break;
            const double half = sqrt(left);
            const int32_t *starts = b->starts + (size_t)line * b->width;
            const Entry *entry = b->entries + starts[bucket_along(b, across - half, b->width)];
            for (const Entry *end = b->entries + starts[bucket_along(b, across + half, b->width) + 1]; entry < end; entry++) {
                const double square = (entry->x - x) * (entry->x - x) + (entry->y - y) * (entry->y - y);
                int k = wanted - 1;
                if (square < squares[k]) {
                    for (; k && square < squares[k - 1]; k--)
                        rows[k] = rows[k - 1], squares[k] = squares[k - 1];
                    rows[k] = entry->row, squares[k] = square;
                }
            }
        }
}

#endif
