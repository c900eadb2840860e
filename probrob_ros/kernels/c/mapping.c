/* Log-odds updates along beams. */
#include "kernels.h"

enum { HALF_TURN = 1 << 16, OWN_ANGLE = HALF_TURN / 90, SAME_FACE = HALF_TURN / 12, MOST_ECHOES = 1000 };

/* What one beam does to the cells that it reaches. Its bearing wraps at a half turn, so both sides of a pane agree. */
typedef struct {
    const Grid *evidence;
    uint8_t *visits, scan;
    Echoes *echoes;
    int16_t bearing;
    float bound;
} Beam;

static void note_echo(Echoes *cell, int16_t bearing)
{
    const int off = (int16_t)(bearing - cell->bearing);
    if (cell->count <= 0) {
        *cell = (Echoes){bearing, 1};
    } else if (abs(off) <= SAME_FACE) {
        cell->count += cell->count < MOST_ECHOES;
        cell->bearing = (int16_t)(cell->bearing + off / cell->count);
    } else {
        cell->count--;
    }
}

static inline void note_pass(Echoes *cell, int16_t bearing)
{
    if (cell->count > 0 && abs((int16_t)(bearing - cell->bearing)) <= OWN_ANGLE)
        cell->count /= 2;
}

static inline void visit(const Beam *beam, double x, double y, float change, int ends)
{
    if (!is_inside(beam->evidence, x, y))
        return;
    size_t cell = (size_t)y * beam->evidence->width + (size_t)x;
    if (beam->visits[cell] != beam->scan) {
        float *evidence = (float *)beam->evidence->cells + cell, sum = *evidence + change;
        *evidence = sum > beam->bound ? beam->bound : sum < -beam->bound ? -beam->bound : sum;
        beam->visits[cell] = beam->scan;
        if (beam->echoes && ends)
            note_echo(beam->echoes + cell, beam->bearing);
        else if (beam->echoes)
            note_pass(beam->echoes + cell, beam->bearing);
    }
}

void add_rays(const Grid *evidence, uint8_t *visits, uint8_t scan, double origin_x, double origin_y, const double *ends,
              size_t beams, float at_end, float on_way, float bound, Echoes *echoes)
{
    const Grid grid = *evidence; /* a copy, which the compiler knows that no write to a cell can change */
    const Pose from = to_cells(evidence, (Pose){origin_x, origin_y, 0});
    for (int pass = 0; pass < 2; pass++) { /* ends first, so that a beam grazing a wall does not undo its neighbour */
        for (size_t index = 0; index < beams; index++) {
            const Pose to = to_cells(evidence, (Pose){ends[2 * index], ends[2 * index + 1], 0});
            if (!is_inside(evidence, from.x, from.y) || !is_inside(evidence, to.x, to.y))
                continue;
            const double dx = to.x - from.x, dy = to.y - from.y, steps = ceil(fmax(fabs(dx), fabs(dy)));
            const int32_t bearing = echoes ? (int32_t)(atan2(dy, dx) * (2 * HALF_TURN / TAU)) : 0;
            const Beam beam = {&grid, visits, scan, echoes, (int16_t)bearing, bound};
            if (pass == 0 && at_end != 0)
                visit(&beam, to.x, to.y, at_end, 1);
            for (int k = 0; pass == 1 && k < steps - 1; k++)
                visit(&beam, from.x + k * (dx / steps), from.y + k * (dy / steps), on_way, 0);
        }
    }
}
