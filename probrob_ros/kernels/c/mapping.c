/* Log-odds updates along beams. */
#include "kernels.h"

static void visit(const Grid *grid, uint8_t *visits, uint8_t scan, double x, double y, float change, float bound)
{
    if (!is_inside(grid, x, y))
        return;
    size_t cell = (size_t)y * grid->width + (size_t)x;
    if (visits[cell] != scan) {
        float *evidence = (float *)grid->cells + cell, sum = *evidence + change;
        *evidence = sum > bound ? bound : sum < -bound ? -bound : sum;
        visits[cell] = scan;
    }
}

void add_rays(const Grid *evidence, uint8_t *visits, uint8_t scan, double origin_x, double origin_y, const double *ends,
              size_t beams, float at_end, float on_way, float bound)
{
    const Pose from = to_cells(evidence, (Pose){origin_x, origin_y, 0});
    for (int pass = 0; pass < 2; pass++) { /* ends first, so that a beam grazing a wall does not undo its neighbour */
        for (size_t beam = 0; beam < beams; beam++) {
            const Pose to = to_cells(evidence, (Pose){ends[2 * beam], ends[2 * beam + 1], 0});
            if (!is_inside(evidence, from.x, from.y) || !is_inside(evidence, to.x, to.y))
                continue;
            if (pass == 0 && at_end != 0)
                visit(evidence, visits, scan, to.x, to.y, at_end, bound);
            const double dx = to.x - from.x, dy = to.y - from.y, steps = ceil(fmax(fabs(dx), fabs(dy)));
            for (int k = 0; pass == 1 && k < steps - 1; k++)
                visit(evidence, visits, scan, from.x + k * (dx / steps), from.y + k * (dy / steps), on_way, bound);
        }
    }
}
