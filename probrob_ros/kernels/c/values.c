/* Value iteration on a grid, with sweeps outwards from the goal, so that a backup finds what it needs up to date.
 *
 * The first sweep goes by value, as Dijkstra's algorithm does. A veer towards a wall leads to a higher value, though,
 * which that order reaches too late. So the later sweeps go by the length of the way that the first one found. */
#include "kernels.h"

enum { MOVES = 8, MOST_SWEEPS = 10000 };
enum { UNSEEN, QUEUED_DIAGONALLY, QUEUED_STRAIGHT, VISITED };

typedef struct {
    const float *costs;
    double *values;
    ptrdiff_t moves[MOVES]; /* anticlockwise from east, so that odd ones are diagonal */
    double veer, tries[3];  /* tries: how many a move takes on average, if 0, 1 or 2 of its veers are open */
} Problem;

typedef struct {
    int32_t cell;
    uint32_t way; /* its length to the goal: 2 for each straight move, and 3 for each diagonal one */
} Visit;

typedef struct {
    double value;
    Visit visit;
} Entry;

typedef struct {
    Entry *entries; /* a binary heap, from index 1 */
    size_t count, room;
} Queue;

static const double LENGTHS[2] = {1, 1.4142135623730951};

static int push(Queue *queue, Entry entry)
{
    if (queue->count + 1 >= queue->room) {
        Entry *larger = realloc(queue->entries, (queue->room = 2 * queue->room + 1024) * sizeof *larger);
        if (!larger)
            return 0;
        queue->entries = larger;
    }
    size_t at = ++queue->count;
    for (; at > 1 && queue->entries[at / 2].value > entry.value; at /= 2)
        queue->entries[at] = queue->entries[at / 2];
    queue->entries[at] = entry;
    return 1;
}

static Visit pop(Queue *queue)
{
    Entry *heap = queue->entries;
    const Entry first = heap[1], last = heap[queue->count--];
    size_t at = 1;
    for (size_t child = 2; child <= queue->count; at = child, child *= 2) {
        child += heap[child + 1].value < heap[child].value; /* at worst the slot that `last` has left */
        if (heap[child].value >= last.value)
            break;
        heap[at] = heap[child];
    }
    heap[at] = last;
    return first.visit;
}

/* The least expected cost over the moves. Solving for a cell's own value takes out the veers that leave it in place. */
static inline double backup(const Problem *problem, int32_t cell)
{
    const double veer = problem->veer, ahead = 1 - 2 * veer, cost = problem->costs[cell];
    double next[MOVES + 2], sum = 0, best = INFINITY;
    for (int k = 0; k < MOVES; k++)
        sum += next[k + 1] = problem->values[cell + problem->moves[k]] + cost * LENGTHS[k & 1];
    next[0] = next[MOVES], next[MOVES + 1] = next[1];
    if (sum < INFINITY) { /* the usual case, away from walls */
        for (int k = 1; k <= MOVES; k++) {
            const double value = ahead * next[k] + veer * (next[k - 1] + next[k + 1]);
            best = value < best ? value : best;
        }
        return best;
    }
    double veered[MOVES + 2];
    int open[MOVES + 2];
    for (int k = 0; k < MOVES + 2; k++) { /* by tables, since branches here could not be predicted */
        const double outcomes[2] = {cost * LENGTHS[~k & 1], next[k]};
        veered[k] = outcomes[open[k] = next[k] < INFINITY];
    }
    for (int k = 1; k <= MOVES; k++) {
        const double once = ahead * next[k] + veer * (veered[k - 1] + veered[k + 1]);
        const double value = once * problem->tries[open[k - 1] + open[k + 1]];
        best = value < best ? value : best;
    }
    return best;
}

/* Gives a value to each cell that can reach the goal, and lists them with their ways. Returns how many, or -1. */
static long first_sweep(const Problem *problem, size_t cells, int32_t goal, Visit *visits)
{
    uint8_t *stages = calloc(cells, 1);
    Queue queue = {0};
    long count = stages && push(&queue, (Entry){0, {goal, 0}}) ? 0 : -1;
    while (count >= 0 && queue.count) {
        const Visit visit = pop(&queue);
        if (stages[visit.cell] == VISITED)
            continue;
        const double value = problem->values[visit.cell] = visit.cell == goal ? 0 : backup(problem, visit.cell);
        stages[visit.cell] = VISITED, visits[count++] = visit;
        for (int k = 0; k < MOVES && count >= 0; k++) {
            const int32_t other = visit.cell + problem->moves[k];
            const int stage = k & 1 ? QUEUED_DIAGONALLY : QUEUED_STRAIGHT; /* only a shorter move can do better */
            if (stages[other] >= stage || problem->costs[other] == INFINITY)
                continue;
            stages[other] = stage;
            const Entry entry = {value + problem->costs[other] * LENGTHS[k & 1], {other, visit.way + 2 + (k & 1)}};
            count = push(&queue, entry) ? count : -1;
        }
    }
    free(stages), free(queue.entries);
    return count;
}

/* The cells by the length of their ways, from a counting sort; or NULL. */
static int32_t *by_way(const Visit *visits, long count)
{
    uint32_t longest = 0;
    for (long k = 0; k < count; k++)
        longest = visits[k].way > longest ? visits[k].way : longest;
    int32_t *starts = calloc((size_t)longest + 2, sizeof *starts), *order = starts ? malloc(count * sizeof *order) : NULL;
    if (order) {
        for (long k = 0; k < count; k++)
            starts[visits[k].way + 1]++;
        for (uint32_t way = 0; way < longest; way++)
            starts[way + 1] += starts[way];
        for (long k = 0; k < count; k++)
            order[starts[visits[k].way]++] = visits[k].cell;
    }
    free(starts);
    return order;
}

long grid_values(const float *costs, int width, int height, int32_t goal, double veer, double tolerance, double *out)
{
    const size_t cells = (size_t)width * height;
    const Problem problem = {costs, out, {1, width + 1, width, width - 1, -1, -width - 1, -width, 1 - width},
                             veer, {1 / (1 - 2 * veer), 1 / (1 - veer), 1}};
    for (size_t cell = 0; cell < cells; cell++)
        out[cell] = INFINITY;
    Visit *visits = malloc(cells * sizeof *visits);
    const long count = visits ? first_sweep(&problem, cells, goal, visits) : -1;
    int32_t *order = count > 0 ? by_way(visits, count) : NULL;
    free(visits);
    if (!order)
        return -1;
    long sweeps = 1;
    for (int changed = 1; changed && sweeps < MOST_SWEEPS; sweeps++) {
        changed = 0;
        for (long k = 1; k < count; k++) { /* the goal comes first, and keeps its value */
            const int32_t cell = order[k];
            const double value = backup(&problem, cell);
            changed |= fabs(value - out[cell]) > tolerance * costs[cell];
            out[cell] = value;
        }
    }
    free(order);
    return sweeps;
}
