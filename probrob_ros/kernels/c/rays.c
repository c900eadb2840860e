/* Ray casting over a distance field, and what is built on it. */
#include <string.h>

#include "kernels.h"

enum { FAN = 128, MEMO = 4096 };

/* Rays from one point, in cells. They advance in turns, so that one's memory latency hides behind the others. */
typedef struct {
    double x, y, dx[FAN], dy[FAN], reach[FAN], travelled[FAN];
    int count;
} Fan;

static void aim(Fan *fan, double dx, double dy, double reach)
{
    fan->dx[fan->count] = dx, fan->dy[fan->count] = dy, fan->reach[fan->count++] = reach;
}

/* The rays that are still on their way, side by side so that a step vectorizes, and which ray each is. */
typedef struct {
    double dx[FAN], dy[FAN], per_x[FAN], per_y[FAN], reach[FAN], travelled[FAN], going[FAN];
    int ray[FAN];
} Open;

/* One step of each ray that is going. Far from walls it leaps by the clearance; near them it visits every cell.
   The first and the last loop vectorize. Returns how many go on. */
VECTORIZED static int advance(const Grid *grid, double from_x, double from_y, Open *restrict open, int count)
{
    const double width = grid->width, height = grid->height;
    double to_edge[FAN], cell[FAN], clearance[FAN];
    int64_t going = 0;
    for (int i = 0; i < count; i++) {
        const double x = from_x + open->travelled[i] * open->dx[i], y = from_y + open->travelled[i] * open->dy[i];
        const double column = floor(x), row = floor(y), right = open->dx[i] > 0 ? 1 : 0, up = open->dy[i] > 0 ? 1 : 0;
        const double to_x = (fabs(column + right - x) + 1e-9) * open->per_x[i]; /* never 0: a ray along a cell's */
        const double to_y = (fabs(row + up - y) + 1e-9) * open->per_y[i];       /* edge would crawl */
        const int inside = (x >= 0) & (y >= 0) & (x < width) & (y < height);
        to_edge[i] = inside ? (to_x < to_y ? to_x : to_y) + 1e-4 : INFINITY, cell[i] = inside ? row * width + column : 0;
    }
    for (int i = 0; i < count; i++)
        clearance[i] = ((const float *)grid->cells)[(int32_t)cell[i]];
    for (int i = 0; i < count; i++) {
        const double leap = clearance[i] - 1.42; /* both ends may lie half a diagonal from their cells' centres */
        const double step = leap > to_edge[i] ? leap : to_edge[i];
        const int moves = (open->going[i] > 0) & ((clearance[i] > 0) | (to_edge[i] == INFINITY));
        open->travelled[i] += moves ? step : 0;
        open->going[i] = moves & (open->travelled[i] < open->reach[i]) ? 1 : 0;
        going += open->going[i] > 0 ? 1 : 0;
    }
    return (int)going;
}

/* Leaves in `travelled` how far each ray gets before a wall, or its reach if it meets none. */
static void march(const Grid *grid, Fan *fan)
{
    Open open;
    int count = 0;
    for (int i = 0; i < fan->count; i++) {
        open.dx[count] = fan->dx[i], open.per_x[count] = 1 / (fabs(fan->dx[i]) + 1e-12);
        open.dy[count] = fan->dy[i], open.per_y[count] = 1 / (fabs(fan->dy[i]) + 1e-12);
        open.reach[count] = fan->travelled[i] = fan->reach[i];
        open.travelled[count] = 0, open.going[count] = 1, open.ray[count] = i;
        count += fan->reach[i] > 0;
    }
    while (count) {
        if (2 * advance(grid, fan->x, fan->y, &open, count) > count)
            continue;
        int kept = 0; /* half have stopped, so the others close ranks */
        for (int i = 0; i < count; i++) {
            fan->travelled[open.ray[i]] = open.travelled[i] < open.reach[i] ? open.travelled[i] : open.reach[i];
            open.dx[kept] = open.dx[i], open.dy[kept] = open.dy[i], open.reach[kept] = open.reach[i];
            open.per_x[kept] = open.per_x[i], open.per_y[kept] = open.per_y[i], open.ray[kept] = open.ray[i];
            open.travelled[kept] = open.travelled[i], open.going[kept] = open.going[i];
            kept += open.going[i] > 0;
        }
        count = kept;
    }
}

/* Metres to the wall, whose surface is taken to lie half a cell inside the first occupied cell. */
static double range_of(const Grid *grid, const Fan *fan, int ray, double max_range)
{
    double range = (fan->travelled[ray] + 0.5) * grid->resolution;
    return range < max_range ? range : max_range;
}

void cast_rays(const Grid *distances, const Pose *poses, size_t count, const double *angles, size_t beams,
               double max_range, double *out)
{
    Fan fan;
    for (size_t i = 0; i < count; i++) {
        Pose pose = to_cells(distances, poses[i]);
        for (size_t first = 0; first < beams; first += FAN) {
            fan.x = pose.x, fan.y = pose.y, fan.count = 0;
            for (size_t beam = first; beam < beams && fan.count < FAN; beam++)
                aim(&fan, cos(pose.yaw + angles[beam]), sin(pose.yaw + angles[beam]), max_range / distances->resolution);
            march(distances, &fan);
            for (int k = 0; k < fan.count; k++)
                out[i * beams + first + k] = range_of(distances, &fan, k, max_range);
        }
    }
}

/* The nearest of the cache's directions. */
static int direction_of(double angle)
{
    double turns = angle / TAU + 0.5 / DIRECTIONS;
    turns -= floor(turns);
    return turns >= 0 && turns < 1 ? (int)(turns * DIRECTIONS) : 0;
}

/* Casts a slot's rays for the sectors of directions whose bits are set, and stores the bin of each range. */
static void fill_sectors(const Grid *grid, Fan *fan, const double (*units)[2], const RangeBins *bins, uint32_t sectors,
                         uint16_t *ranges)
{
    const double max_range = (bins->count - 1) * bins->width;
    int directions[FAN];
    for (int first = 0; sectors;) {
        for (fan->count = 0; sectors && fan->count + SECTOR <= FAN; sectors >>= 1, first += SECTOR)
            for (int k = first; sectors & 1 && k < first + SECTOR; k++)
                directions[fan->count] = k, aim(fan, units[k][0], units[k][1], max_range / grid->resolution);
        march(grid, fan);
        for (int k = 0; k < fan->count; k++)
            ranges[directions[k]] = (uint16_t)(range_of(grid, fan, k, max_range) / bins->width + 0.5);
    }
}

VECTORIZED int beam_scores(const Grid *distances, const RangeCache *cache, const Pose *poses, size_t count, const double *angles,
                const int32_t *measured, size_t beams, const RangeBins *bins, double *out)
{
    struct { const float *densities; int offset; } *rays = malloc((beams + 1) * sizeof *rays);
    if (!rays)
        return -1;
    double units[DIRECTIONS][2], off_the_map = 0;
    uint32_t needed[DIRECTIONS] = {0}; /* for each heading, a bit for each sector that the scan reaches into */
    char in_scan[DIRECTIONS] = {0};
    const uint16_t last = (uint16_t)(bins->count - 1);
    for (size_t beam = 0; beam < beams; beam++) {
        rays[beam].densities = bins->table + (size_t)measured[beam] * bins->count;
        in_scan[rays[beam].offset = direction_of(angles[beam])] = 1;
        off_the_map += rays[beam].densities[last];
    }
    for (int k = 0; k < DIRECTIONS; k++)
        units[k][0] = cos(TAU * k / DIRECTIONS), units[k][1] = sin(TAU * k / DIRECTIONS);

    Fan fan;
    struct { int32_t block, heading; uint32_t pose; } memo[MEMO]; /* most particles share both with an earlier one */
    memset(memo, -1, sizeof memo);
    for (size_t i = 0; i < count; i++) {
        Pose pose = to_cells(distances, poses[i]);
        out[i] = off_the_map;
        if (!is_inside(distances, pose.x, pose.y) || !isfinite(pose.yaw))
            continue;
        const int column = (int)pose.x / cache->pitch, row = (int)pose.y / cache->pitch, heading = direction_of(pose.yaw);
        const int32_t block = row * distances->width + column, at = (row % 8 * 8 + column % 8) * 64 + heading % 64;
        if (memo[at].block == block && memo[at].heading == heading) {
            out[i] = out[memo[at].pose];
            continue;
        }
        memo[at].block = block, memo[at].heading = heading, memo[at].pose = (uint32_t)i;
        const size_t slot = (size_t)(row % cache->side) * cache->side + column % cache->side;
        int32_t *owner = cache->owners + 2 * slot, *filled = owner + 1;
        uint16_t *ranges = cache->ranges + slot * DIRECTIONS, turned[DIRECTIONS];
        if (*owner != block)
            *owner = block, *filled = 0;
        if (!needed[heading])
            for (int k = 0; k < DIRECTIONS; k++)
                needed[heading] |= (uint32_t)in_scan[k] << (heading + k) % DIRECTIONS / SECTOR;
        fan.x = (column + 0.5) * cache->pitch + 0.01, fan.y = (row + 0.5) * cache->pitch + 0.02; /* off the corners */
        fill_sectors(distances, &fan, (const double (*)[2])units, bins, needed[heading] & ~*filled, ranges);
        *filled |= needed[heading];

        memcpy(turned, ranges + heading, (DIRECTIONS - heading) * sizeof *ranges);
        memcpy(turned + DIRECTIONS - heading, ranges, heading * sizeof *ranges);
        for (int k = 0; k < DIRECTIONS; k++) /* the cache is the caller's memory, so trust no index in it */
            turned[k] = turned[k] < last ? turned[k] : last;
        float sums[4] = {0};
        size_t beam = 0;
        for (; beam + 4 <= beams; beam += 4)
            for (int k = 0; k < 4; k++)
                sums[k] += rays[beam + k].densities[turned[rays[beam + k].offset]];
        for (; beam < beams; beam++)
            sums[0] += rays[beam].densities[turned[rays[beam].offset]];
        out[i] = (double)sums[0] + sums[1] + sums[2] + sums[3];
    }
    free(rays);
    return 0;
}

void count_agreement(const Grid *distances, const Pose *poses, size_t count, const double *points, size_t beams,
                     double origin_x, double origin_y, double tolerance, double margin, double *out)
{
    const float *cells = distances->cells;
    const double scale = 1 / distances->resolution;
    double misses[FAN];
    Fan fan;
    for (size_t i = 0; i < count; i++) {
        Pose pose = to_cells(distances, poses[i]);
        double c = cos(pose.yaw) * scale, s = sin(pose.yaw) * scale, *counts = out + 4 * i;
        fan.x = pose.x + c * origin_x - s * origin_y, fan.y = pose.y + s * origin_x + c * origin_y;
        counts[0] = counts[1] = counts[2] = counts[3] = 0;
        for (size_t beam = 0; beam < beams;) {
            for (fan.count = 0; beam < beams && fan.count < FAN; beam++) {
                double px = points[2 * beam] - origin_x, py = points[2 * beam + 1] - origin_y;
                double dx = c * px - s * py, dy = s * px + c * py, length = sqrt(dx * dx + dy * dy) + 1e-12;
                double x = fan.x + dx, y = fan.y + dy;
                double miss = is_inside(distances, x, y) ? cells[(size_t)y * distances->width + (size_t)x] : INFINITY;
                misses[fan.count] = miss / (tolerance * scale);
                aim(&fan, dx / length, dy / length, length - margin * scale);
            }
            march(distances, &fan);
            for (int k = 0; k < fan.count; k++) {
                int hit = misses[k] <= 1, crosses = fan.travelled[k] < fan.reach[k];
                counts[0] += hit;
                counts[1] += hit ? 1 - misses[k] * misses[k] : 0;
                counts[2] += hit & crosses;
                counts[3] += !hit && crosses;
            }
        }
    }
}
