/* Points with normals: fitting them to a scan, and merging those of several scans. */
#include <string.h>

#include "neighbours.h"

enum { NEIGHBOURS = 5, FEWEST = 3, DIGIT = 11 };

long fit_normals(const double *points, size_t count, double origin_x, double origin_y, double reach, double growth,
                 double *out)
{
    Buckets buckets;
    const int ready = fill_buckets(&buckets, points, count);
    for (size_t i = 0; ready && i < count; i++) {
        const double x = points[2 * i], y = points[2 * i + 1], bx = x - origin_x, by = y - origin_y;
        double squares[NEIGHBOURS], sx = 0, sy = 0, xx_less_yy = 0, xy = 0;
        int32_t rows[NEIGHBOURS];
        int near = 0;
        find_nearest(&buckets, x, y, reach + growth * sqrt(bx * bx + by * by), NEIGHBOURS, rows, squares);
        for (; near < NEIGHBOURS && rows[near] >= 0; near++) {
            const double dx = points[2 * rows[near]] - x, dy = points[2 * rows[near] + 1] - y;
            sx += dx, sy += dy, xx_less_yy += dx * dx - dy * dy, xy += dx * dy;
        }
        out[2 * i] = out[2 * i + 1] = 0;
        if (near >= FEWEST) {
            const double along = atan2(2 * (xy - sx * sy / near), xx_less_yy - (sx * sx - sy * sy) / near) / 2;
            const double nx = -sin(along), ny = cos(along), side = nx * bx + ny * by > 0 ? -1 : 1;
            out[2 * i] = side * nx, out[2 * i + 1] = side * ny;
        }
    }
    free_buckets(&buckets);
    return ready ? 0 : -1;
}

typedef struct {
    uint64_t cell;
    size_t row;
} Member;

/* A stable radix sort by cell. The result is in one of the two arrays, which is returned. */
static Member *sorted_by_cell(Member *members, Member *spare, size_t count, uint64_t last_cell)
{
    for (int shift = 0; shift < 64 && last_cell >> shift; shift += DIGIT) {
        uint32_t starts[(1 << DIGIT) + 1] = {0};
        for (size_t i = 0; i < count; i++)
            starts[(members[i].cell >> shift) % (1 << DIGIT) + 1]++;
        for (int k = 1; k < 1 << DIGIT; k++)
            starts[k] += starts[k - 1];
        for (size_t i = 0; i < count; i++)
            spare[starts[(members[i].cell >> shift) % (1 << DIGIT)]++] = members[i];
        Member *done = spare;
        spare = members, members = done;
    }
    return members;
}

VECTORIZED long average_pieces(const Surface *surface, double spacing, double alike, double *points, double *normals)
{
    Member *room = malloc((2 * surface->count + 1) * sizeof *room);
    if (!room)
        return -1;
    const Box box = box_around(surface->points, surface->count);
    const double left = floor(box.left / spacing), bottom = floor(box.bottom / spacing);
    const uint64_t width = (uint64_t)(floor(box.right / spacing) - left) + 1;
    uint64_t last_cell = 0;
    size_t count = 0;
    for (size_t i = 0; i < surface->count; i++) {
        const double *point = surface->points + 2 * i;
        if (is_sane(point)) {
            const uint64_t cell = (uint64_t)(int64_t)(floor(point[1] / spacing) - bottom) * width
                                  + (uint64_t)(int64_t)(floor(point[0] / spacing) - left);
            room[count++] = (Member){cell, i}, last_cell = cell > last_cell ? cell : last_cell;
        }
    }
    long kept = 0;
    const Member *member = sorted_by_cell(room, room + count, count, last_cell), *end = member + count;
    for (; member < end; kept++) {
        const double *first = surface->normals + 2 * member->row;
        double x = 0, y = 0, nx = 0, ny = 0, members = 0;
        for (const uint64_t cell = member->cell; member < end && member->cell == cell; member++) {
            const double *point = surface->points + 2 * member->row, *normal = surface->normals + 2 * member->row;
            if (normal[0] * first[0] + normal[1] * first[1] > alike)
                x += point[0], y += point[1], nx += normal[0], ny += normal[1], members += 1;
        }
        const double length = sqrt(nx * nx + ny * ny);
        points[2 * kept] = x / members, points[2 * kept + 1] = y / members;
        normals[2 * kept] = nx / length, normals[2 * kept + 1] = ny / length;
    }
    free(room);
    return kept;
}

VECTORIZED long thin_points(const double *points, size_t count, double spacing, double *out)
{
    long kept = 0;
    for (size_t i = 0; i < count; kept++) {
        const double column = floor(points[2 * i] / spacing), row = floor(points[2 * i + 1] / spacing);
        double x = 0, y = 0, members = 0;
        do
            x += points[2 * i], y += points[2 * i + 1], members += 1;
        while (++i < count && floor(points[2 * i] / spacing) == column && floor(points[2 * i + 1] / spacing) == row);
        out[2 * kept] = x / members, out[2 * kept + 1] = y / members;
    }
    return kept;
}

void place_pieces(const Pose *poses, const int32_t *sizes, size_t count, double *points, double *normals)
{
    for (size_t k = 0; k < count; k++) {
        const double c = cos(poses[k].yaw), s = sin(poses[k].yaw);
        for (int32_t i = 0; i < sizes[k]; i++, points += 2, normals += 2) {
            const double x = points[0], y = points[1], a = normals[0], b = normals[1];
            points[0] = c * x - s * y + poses[k].x, points[1] = s * x + c * y + poses[k].y;
            normals[0] = c * a - s * b, normals[1] = s * a + c * b;
        }
    }
}

long line_residuals(const double *points, size_t count, Pose pose, const Surface *surface, double reach, double *out)
{
    Buckets buckets;
    const double c = cos(pose.yaw), s = sin(pose.yaw);
    long kept = fill_buckets(&buckets, surface->points, surface->count) ? 0 : -1;
    for (const double *p = points; kept >= 0 && p < points + 2 * count; p += 2) {
        const double x = pose.x + c * p[0] - s * p[1], y = pose.y + s * p[0] + c * p[1];
        int32_t row;
        double square;
        find_nearest(&buckets, x, y, reach, 1, &row, &square);
        if (row >= 0) {
            const double *piece = surface->points + 2 * row, *normal = surface->normals + 2 * row;
            out[kept] = (x - piece[0]) * normal[0] + (y - piece[1]) * normal[1];
            kept += fabs(out[kept]) < reach / 2;
        }
    }
    free_buckets(&buckets);
    return kept;
}

long nearest_points(const double *points, size_t count, const double *targets, size_t size, int32_t *out)
{
    Buckets buckets;
    const int ready = fill_buckets(&buckets, targets, size);
    double square;
    for (size_t i = 0; ready && i < count; i++)
        find_nearest(&buckets, points[2 * i], points[2 * i + 1], INFINITY, 1, out + i, &square);
    free_buckets(&buckets);
    return ready ? 0 : -1;
}
