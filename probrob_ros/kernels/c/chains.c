/* Dijkstra's shortest paths through a pose graph, summing the covariances of the factors on the way. */
#include <string.h>

#include "kernels.h"

/* A way to a vertex. Edge e has the ends 2e and 2e + 1, and `end` is the one at that vertex. */
typedef struct {
    double length;
    int32_t end;
} Way;

typedef struct {
    Way *ways;
    size_t size;
} Heap;

static void push(Heap *heap, Way way)
{
    size_t at = heap->size++;
    for (; at && heap->ways[(at - 1) / 2].length > way.length; at = (at - 1) / 2)
        heap->ways[at] = heap->ways[(at - 1) / 2];
    heap->ways[at] = way;
}

static Way pop(Heap *heap)
{
    const Way first = heap->ways[0], last = heap->ways[--heap->size];
    size_t at = 0;
    for (size_t child = 1; child < heap->size; at = child, child = 2 * at + 1) {
        child += child + 1 < heap->size && heap->ways[child + 1].length < heap->ways[child].length;
        if (last.length <= heap->ways[child].length)
            break;
        heap->ways[at] = heap->ways[child];
    }
    heap->ways[at] = last;
    return first;
}

/* A factor's error swings all that lies beyond about its second pose. */
static void add_swung(const double *before, const double *covariance, Pose second, Pose here, double *out)
{
    const double c = cos(second.yaw), s = sin(second.yaw), swing[9] = {c, -s, second.y - here.y, s, c, here.x - second.x, 0, 0, 1};
    double half[9];
    for (int i = 0; i < 9; i += 3)
        for (int j = 0; j < 3; j++)
            half[i + j] = swing[i] * covariance[j] + swing[i + 1] * covariance[3 + j] + swing[i + 2] * covariance[6 + j];
    for (int i = 0; i < 9; i += 3)
        for (int j = 0; j < 9; j += 3)
            out[i + j / 3] = before[i + j / 3] + half[i] * swing[j] + half[i + 1] * swing[j + 1] + half[i + 2] * swing[j + 2];
}

long chain_covariances(const Pose *vertices, size_t size, const int32_t *ends, const double *information, size_t edges,
                       int32_t vertex, double lever, double *totals, double *lengths)
{
    int32_t *first = malloc((size + 2 * edges) * sizeof *first); /* the ends at each vertex, as linked lists */
    double *covariances = malloc((9 * edges + 1) * sizeof *covariances);
    Heap heap = {malloc((2 * edges + 1) * sizeof(Way)), 0};
    const int ready = first && covariances && heap.ways;
    if (ready) {
        int32_t *next = first + size;
        memset(totals, 0, 9 * size * sizeof *totals);
        for (size_t v = 0; v < size; v++)
            first[v] = -1, lengths[v] = INFINITY;
        for (size_t end = 0; end < 2 * edges; end++)
            next[end] = first[ends[end]], first[ends[end]] = (int32_t)end;
        for (size_t e = 0; e < edges; e++)
            invert_symmetric(information + 9 * e, covariances + 9 * e);
        for (push(&heap, (Way){0, -1}); heap.size;) {
            const Way way = pop(&heap);
            const size_t at = way.end < 0 ? vertex : ends[way.end];
            if (lengths[at] < INFINITY)
                continue;
            lengths[at] = way.length;
            if (way.end >= 0)
                add_swung(totals + 9 * (size_t)ends[way.end ^ 1], covariances + 9 * (size_t)(way.end / 2),
                          vertices[ends[way.end | 1]], vertices[vertex], totals + 9 * at);
            for (int32_t end = first[at]; end >= 0; end = next[end]) {
                const double *own = covariances + 9 * (size_t)(end / 2);
                const double length = way.length + own[0] + own[4] + lever * lever * own[8];
                if (lengths[ends[end ^ 1]] == INFINITY && length < INFINITY)
                    push(&heap, (Way){length, end ^ 1});
            }
        }
    }
    free(first), free(covariances), free(heap.ways);
    return ready ? 0 : -1;
}
