/* Ray casting over a distance field, and what is built on it. */
#include <string.h>

#include "kernels.h"

/* Cells from (x, y) along the unit vector (dx, dy) to the first wall, or `reach` if there is none so near.
   Far from walls it leaps by the clearance; near them it visits every cell. */
static double march(const Grid *grid, double x, double y, double dx, double dy, double reach)
{
    const float *distances = grid->cells;
    const double per_x = 1 / (fabs(dx) + 1e-12), per_y = 1 / (fabs(dy) + 1e-12);
    for (double travelled = 0; travelled < reach;) {
        double px = x + travelled * dx, py = y + travelled * dy;
        if (!is_inside(grid, px, py))
            break;
        int column = (int)px, row = (int)py;
        double clearance = distances[(size_t)row * grid->width + column];
        if (!(clearance > 0))
            return travelled;
        if (clearance >= 2.5) {
            travelled += clearance - 1.5; /* both ends may lie half a diagonal from their cells' centres */
        } else {
            double to_x = (dx > 0 ? column + 1 - px : px - column) * per_x;
            double to_y = (dy > 0 ? row + 1 - py : py - row) * per_y;
            travelled += (to_x < to_y ? to_x : to_y) + 1e-4;
        }
    }
    return reach;
}

/* Metres to the wall, whose surface is taken to lie half a cell inside the first occupied cell. */
static double range_to_wall(const Grid *grid, double x, double y, double dx, double dy, double max_range)
{
    double range = (march(grid, x, y, dx, dy, max_range / grid->resolution) + 0.5) * grid->resolution;
    return range < max_range ? range : max_range;
}

void cast_rays(const Grid *distances, const Pose *poses, size_t count, const double *angles, size_t beams,
               double max_range, double *out)
{
    for (size_t i = 0; i < count; i++) {
        Pose pose = to_cells(distances, poses[i]);
        for (size_t beam = 0; beam < beams; beam++) {
            double angle = pose.yaw + angles[beam];
            out[i * beams + beam] = range_to_wall(distances, pose.x, pose.y, cos(angle), sin(angle), max_range);
        }
    }
}

/* An angle in directions, as fixed point with 16 bits of fraction, within one turn. */
static int32_t fixed_direction(double angle, int directions)
{
    double turns = angle / TAU - floor(angle / TAU);
    return turns >= 0 && turns < 1 ? (int32_t)(turns * directions * 65536) : 0;
}

int beam_scores(const Grid *distances, const RangeCache *cache, const Pose *poses, size_t count, const double *angles,
                const int32_t *measured, size_t beams, const float *table, int bins, double bin_width, double *out)
{
    const int directions = cache->directions;
    int32_t *offsets = malloc((beams + 1) * sizeof *offsets);
    double *units = malloc(2 * directions * sizeof *units);
    int allocated = offsets && units;
    for (size_t beam = 0; allocated && beam < beams; beam++)
        offsets[beam] = fixed_direction(angles[beam], directions) + 32768;
    for (int k = 0; allocated && k < directions; k++) {
        units[2 * k] = cos(TAU * k / directions);
        units[2 * k + 1] = sin(TAU * k / directions);
    }
    for (size_t i = 0; allocated && i < count; i++) {
        Pose pose = to_cells(distances, poses[i]);
        double sum = 0;
        if (!is_inside(distances, pose.x, pose.y) || !isfinite(pose.yaw)) {
            for (size_t beam = 0; beam < beams; beam++)
                sum += table[(size_t)measured[beam] * bins + bins - 1];
            out[i] = sum;
            continue;
        }
        int column = (int)pose.x, row = (int)pose.y;
        size_t slot = (size_t)(row % cache->side) * cache->side + column % cache->side;
        uint16_t *ranges = cache->ranges + slot * directions;
        if (cache->owners[slot] != row * distances->width + column) {
            cache->owners[slot] = row * distances->width + column;
            memset(ranges, 0, directions * sizeof *ranges);
        }
        int32_t heading = fixed_direction(pose.yaw, directions);
        for (size_t beam = 0; beam < beams; beam++) {
            int k = (heading + offsets[beam]) >> 16;
            k -= k >= directions ? directions : 0;
            k -= k >= directions ? directions : 0;
            if (ranges[k] == 0 || ranges[k] > bins) {
                double range = range_to_wall(distances, column + 0.5, row + 0.5, units[2 * k], units[2 * k + 1],
                                             (bins - 1) * bin_width);
                ranges[k] = (uint16_t)(range / bin_width + 1.5);
            }
            sum += table[(size_t)measured[beam] * bins + ranges[k] - 1];
        }
        out[i] = sum;
    }
    free(offsets);
    free(units);
    return allocated ? 0 : -1;
}

void count_agreement(const Grid *distances, const Pose *poses, size_t count, const double *points, size_t beams,
                     double origin_x, double origin_y, double tolerance, double margin, double *out)
{
    const float *cells = distances->cells;
    const double scale = 1 / distances->resolution;
    for (size_t i = 0; i < count; i++) {
        Pose pose = to_cells(distances, poses[i]);
        double c = cos(pose.yaw) * scale, s = sin(pose.yaw) * scale, *counts = out + 4 * i;
        double x = pose.x + c * origin_x - s * origin_y, y = pose.y + s * origin_x + c * origin_y;
        counts[0] = counts[1] = counts[2] = counts[3] = 0;
        for (size_t beam = 0; beam < beams; beam++) {
            double px = points[2 * beam] - origin_x, py = points[2 * beam + 1] - origin_y;
            double dx = c * px - s * py, dy = s * px + c * py, length = sqrt(dx * dx + dy * dy) + 1e-12;
            double miss = INFINITY, reach = length - margin * scale;
            if (is_inside(distances, x + dx, y + dy))
                miss = cells[(size_t)(y + dy) * distances->width + (size_t)(x + dx)] / (tolerance * scale);
            int crosses = march(distances, x, y, dx / length, dy / length, reach) < reach;
            if (miss <= 1) {
                counts[0] += 1;
                counts[1] += 1 - miss * miss;
                counts[2] += crosses;
            } else {
                counts[3] += crosses;
            }
        }
    }
}
