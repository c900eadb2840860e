/* Connected groups of occupied histogram bins, through a hash table and union-find. */
#include "kernels.h"

enum { LIMIT = 1 << 20 }; /* bins from the origin; poses beyond it, and NaN, share the outermost bin */

enum { BLOCK = 256 };

typedef struct {
    int32_t x, y, sector, parent;
} Bin;

typedef struct {
    Bin *bins;
    int32_t *slots; /* 1 + an index into bins, or 0 */
    size_t mask;
} Table;

/* The bins (N, 3) of some poses, but for the wrapping of the sector. */
VECTORIZED static void find_bins(const Pose *poses, int count, const double *scales, int32_t (*restrict out)[3])
{
    for (int i = 0; i < count; i++) {
        const double scaled[3] = {poses[i].x * scales[0], poses[i].y * scales[1], poses[i].yaw * scales[2]};
        for (int k = 0; k < 3; k++)
            out[i][k] = (int32_t)floor(fabs(scaled[k]) < LIMIT ? scaled[k] : LIMIT);
    }
}

/* The slot that holds this bin, or the empty one where it belongs. */
static inline int32_t *slot_of(const Table *table, int32_t x, int32_t y, int32_t sector)
{
    size_t at = (uint32_t)x * 2654435761u + (uint32_t)y * 2246822519u + (uint32_t)sector * 3266489917u;
    for (at ^= at >> 15;; at++) {
        int32_t *slot = table->slots + (at & table->mask);
        if (!*slot)
            return slot;
        const Bin *bin = table->bins + *slot - 1;
        if (bin->x == x && bin->y == y && bin->sector == sector)
            return slot;
    }
}

static int32_t root_of(Bin *bins, int32_t index)
{
    while (bins[index].parent != index)
        index = bins[index].parent = bins[bins[index].parent].parent;
    return index;
}

static void join_neighbours(const Table *table, int32_t index, int sectors)
{
    const Bin bin = table->bins[index];
    for (int k = 0; k < 13; k++) { /* half of the 26: the other half name this bin in their turn */
        int32_t sector = (bin.sector + k % 3 - 1 + sectors) % sectors;
        int32_t found = *slot_of(table, bin.x + k / 9 - 1, bin.y + k / 3 % 3 - 1, sector);
        if (found) {
            int32_t a = root_of(table->bins, index), b = root_of(table->bins, found - 1);
            table->bins[a > b ? a : b].parent = a > b ? b : a;
        }
    }
}

long label_clusters(const Pose *poses, size_t count, double size, int sectors, int32_t *labels)
{
    size_t capacity = 4;
    while (capacity < 2 * count)
        capacity *= 2;
    Table table = {malloc((count + 1) * sizeof(Bin)), calloc(capacity, sizeof(int32_t)), capacity - 1};
    int32_t used = table.bins && table.slots ? 0 : -1;
    const double scales[3] = {1 / size, 1 / size, sectors / TAU};
    int32_t block[BLOCK][3];
    for (size_t i = 0; used >= 0 && i < count; i++) {
        if (i % BLOCK == 0)
            find_bins(poses + i, count - i < BLOCK ? (int)(count - i) : BLOCK, scales, block);
        int32_t x = block[i % BLOCK][0], y = block[i % BLOCK][1], sector = block[i % BLOCK][2];
        if (sector < -sectors || sector >= sectors)
            sector %= sectors;
        sector += sector < 0 ? sectors : 0;
        int32_t *slot = slot_of(&table, x, y, sector);
        if (!*slot) {
            table.bins[used] = (Bin){x, y, sector, used};
            *slot = ++used;
        }
        labels[i] = *slot - 1;
    }
    for (int32_t index = 0; index < used; index++)
        join_neighbours(&table, index, sectors);
    for (int32_t index = 0; index < used; index++) /* a parent comes before its children */
        table.bins[index].parent = table.bins[table.bins[index].parent].parent;
    for (size_t i = 0; used >= 0 && i < count; i++)
        labels[i] = table.bins[labels[i]].parent;
    free(table.bins);
    free(table.slots);
    return used;
}
