/* The module, and the Python face of the kernels that work on maps and clouds. */
#include "call.h"

KERNEL(wall_distances)
{
    Call call = {0};
    PyObject *walls_in, *out_in;
    float cap;
    long result = 0;
    if (!PyArg_ParseTuple(args, "OfO", &walls_in, &cap, &out_in))
        return NULL;
    const uint8_t *walls = take(&call, walls_in, "walls", '?', READ, 2, ANY, ANY, 0);
    const Py_ssize_t height = call.shape[0], width = call.shape[1];
    require(&call, height > 0 && width > 0 && cap > 0 && cap < 1e9, "walls or the cap");
    float *out = take(&call, out_in, "out", 'f', WRITE, 2, height, width, 0);
    RUN(result = wall_distances(walls, width, height, cap, out))
    return finish(&call, result);
}

KERNEL(field_scores)
{
    Call call = {0};
    Grid grid;
    PyObject *cells, *poses_in, *points_in, *out_in;
    Py_ssize_t count, beams;
    if (!PyArg_ParseTuple(args, GRID "OOO", GRID_ARGUMENTS, &poses_in, &points_in, &out_in))
        return NULL;
    take_grid(&call, cells, 'B', READ, &grid);
    const Pose *poses = take_poses(&call, poses_in, READ, &count);
    const double *points = take_beams(&call, points_in, 2, &beams);
    double *out = take(&call, out_in, "out", 'd', WRITE, 1, count, 0, 0);
    RUN(field_scores(&grid, poses, count, points, beams, out))
    return finish(&call, 0);
}

KERNEL(cast_rays)
{
    Call call = {0};
    Grid grid;
    PyObject *cells, *poses_in, *angles_in, *out_in;
    Py_ssize_t count, beams;
    double max_range;
    if (!PyArg_ParseTuple(args, GRID "OOdO", GRID_ARGUMENTS, &poses_in, &angles_in, &max_range, &out_in))
        return NULL;
    take_grid(&call, cells, 'f', READ, &grid);
    const Pose *poses = take_poses(&call, poses_in, READ, &count);
    const double *angles = take_beams(&call, angles_in, 1, &beams);
    double *out = take(&call, out_in, "out", 'd', WRITE, 2, count, beams, 0);
    RUN(cast_rays(&grid, poses, count, angles, beams, max_range, out))
    return finish(&call, 0);
}

KERNEL(beam_scores)
{
    Call call = {0};
    Grid grid;
    RangeCache cache;
    PyObject *cells, *owners_in, *ranges_in, *poses_in, *angles_in, *measured_in, *table_in, *out_in;
    Py_ssize_t count, beams;
    RangeBins bins;
    long result = 0;
    if (!PyArg_ParseTuple(args, GRID "(OOi)OOOOdO", GRID_ARGUMENTS, &owners_in, &ranges_in, &cache.pitch, &poses_in,
                          &angles_in, &measured_in, &table_in, &bins.width, &out_in))
        return NULL;
    take_grid(&call, cells, 'f', READ, &grid);
    cache.ranges = take(&call, ranges_in, "the cache", 'H', WRITE, 3, ANY, ANY, DIRECTIONS);
    Py_ssize_t side = call.shape[0];
    require(&call, side > 0 && side <= 4096 && side == call.shape[1] && cache.pitch > 0, "the cache");
    cache.side = (int)side;
    cache.owners = take(&call, owners_in, "the cache", 'i', WRITE, 3, side, side, 2);
    const Pose *poses = take_poses(&call, poses_in, READ, &count);
    const double *angles = take_beams(&call, angles_in, 1, &beams);
    bins.table = take(&call, table_in, "the table", 'f', READ, 2, ANY, ANY, 0);
    Py_ssize_t rows = call.shape[0], columns = call.shape[1];
    require(&call, columns > 0 && columns < UINT16_MAX && bins.width > 1e-9 && bins.width < 1e9, "the table");
    bins.count = (int)columns;
    const int32_t *measured = take(&call, measured_in, "measured", 'i', READ, 1, beams, 0, 0);
    for (Py_ssize_t beam = 0; beam < beams && !call.failed; beam++)
        require(&call, measured[beam] >= 0 && measured[beam] < rows, "measured");
    double *out = take(&call, out_in, "out", 'd', WRITE, 1, count, 0, 0);
    RUN(result = beam_scores(&grid, &cache, poses, count, angles, measured, beams, &bins, out))
    return finish(&call, result);
}

KERNEL(count_agreement)
{
    Call call = {0};
    Grid grid;
    PyObject *cells, *poses_in, *points_in, *out_in;
    Py_ssize_t count, beams;
    double x, y, tolerance, margin;
    if (!PyArg_ParseTuple(args, GRID "OO(dd)ddO", GRID_ARGUMENTS, &poses_in, &points_in, &x, &y, &tolerance, &margin,
                          &out_in))
        return NULL;
    take_grid(&call, cells, 'f', READ, &grid);
    const Pose *poses = take_poses(&call, poses_in, READ, &count);
    const double *points = take_beams(&call, points_in, 2, &beams);
    double *out = take(&call, out_in, "out", 'd', WRITE, 2, count, 4, 0);
    RUN(count_agreement(&grid, poses, count, points, beams, x, y, tolerance, margin, out))
    return finish(&call, 0);
}

KERNEL(refine_poses)
{
    Call call = {0};
    Grid grid;
    Refinement settings;
    PyObject *cells, *poses_in, *points_in, *prior_in, *out_in;
    Py_ssize_t count, beams;
    if (!PyArg_ParseTuple(args, GRID "OOO(dd)diO", GRID_ARGUMENTS, &poses_in, &points_in, &prior_in,
                          &settings.first_scale, &settings.last_scale, &settings.weight, &settings.iterations, &out_in))
        return NULL;
    take_grid(&call, cells, 'f', READ, &grid);
    Pose *poses = take_poses(&call, poses_in, WRITE, &count);
    const double *points = take_beams(&call, points_in, 2, &beams);
    const double *prior = take(&call, prior_in, "the prior", 'd', READ, 2, 3, 3, 0);
    double *out = take(&call, out_in, "out", 'd', WRITE, 3, count, 3, 3);
    RUN(refine_poses(&grid, poses, count, points, beams, prior, settings, out))
    return finish(&call, 0);
}

KERNEL(label_clusters)
{
    Call call = {0};
    PyObject *poses_in, *labels_in;
    Py_ssize_t count;
    double size;
    int sectors;
    long result = 0;
    if (!PyArg_ParseTuple(args, "OdiO", &poses_in, &size, &sectors, &labels_in))
        return NULL;
    require(&call, size > 0 && sectors > 0 && sectors <= 1 << 16, "the bin size");
    const Pose *poses = take_poses(&call, poses_in, READ, &count);
    int32_t *labels = take(&call, labels_in, "labels", 'i', WRITE, 1, count, 0, 0);
    RUN(result = label_clusters(poses, count, size, sectors, labels))
    return finish(&call, result);
}

KERNEL(add_rays)
{
    Call call = {0};
    Grid grid;
    PyObject *cells, *visits_in, *ends_in, *echoes_in = NULL;
    Py_ssize_t beams;
    uint8_t scan;
    double x, y;
    float at_end, on_way, bound;
    if (!PyArg_ParseTuple(args, GRID "Ob(dd)O(fff)|O", GRID_ARGUMENTS, &visits_in, &scan, &x, &y, &ends_in, &at_end, &on_way,
                          &bound, &echoes_in))
        return NULL;
    take_grid(&call, cells, 'f', WRITE, &grid);
    uint8_t *visits = take(&call, visits_in, "visits", 'B', WRITE, 2, grid.height, grid.width, 0);
    const double *ends = take_beams(&call, ends_in, 2, &beams);
    Echoes *echoes = echoes_in ? take(&call, echoes_in, "echoes", 'h', WRITE, 3, grid.height, grid.width, 2) : NULL;
    RUN(add_rays(&grid, visits, scan, x, y, ends, beams, at_end, on_way, bound, echoes))
    return finish(&call, 0);
}

KERNEL(nearest_surfaces)
{
    Call call = {0};
    Band band;
    PyObject *points_in, *rotation_in, *out_in;
    float depth, share, support;
    long result = 0;
    if (!PyArg_ParseTuple(args, "OO(fffff)(fff)O", &points_in, &rotation_in, &band.lowest, &band.highest, &band.slope,
                          &band.nearest, &band.farthest, &depth, &share, &support, &out_in))
        return NULL;
    float *points = take(&call, points_in, "points", 'f', WRITE, 2, 3, ANY, 0);
    const Py_ssize_t count = call.shape[1];
    const float *rotation = take(&call, rotation_in, "the rotation", 'f', READ, 2, 3, 3, 0);
    double *out = take(&call, out_in, "out", 'd', WRITE, 2, ANY, 3, 0);
    const Py_ssize_t sectors = call.shape[0];
    require(&call, sectors > 0 && sectors <= MOST_BEAMS, "out");
    RUN(result = nearest_surfaces(points, count, rotation, band, depth, share, support, (int)sectors, out))
    return finish(&call, result);
}

KERNEL(grid_values)
{
    Call call = {0};
    Grid grid = {.resolution = 1};
    PyObject *costs_in, *out_in;
    int row, column;
    double veer, tolerance;
    long result = 0;
    if (!PyArg_ParseTuple(args, "O(ii)ddO", &costs_in, &row, &column, &veer, &tolerance, &out_in))
        return NULL;
    take_grid(&call, costs_in, 'f', READ, &grid);
    const float *costs = grid.cells;
    const int width = grid.width, height = grid.height;
    require(&call, row > 0 && column > 0 && row < height - 1 && column < width - 1, "the goal");
    require(&call, veer >= 0 && veer <= 0.25 && tolerance > 0, "the veer or the tolerance");
    for (int y = 0; y < height && !call.failed; y++)
        for (int x = 0; x < width; x++) {
            const int on_border = y == 0 || x == 0 || y == height - 1 || x == width - 1;
            require(&call, on_border ? costs[y * width + x] == INFINITY : costs[y * width + x] > 0, "costs");
        }
    double *out = take(&call, out_in, "out", 'd', WRITE, 2, height, width, 0);
    RUN(result = grid_values(costs, width, height, row * width + column, veer, tolerance, out))
    return finish(&call, result);
}

static PyMethodDef methods[] = {
    METHOD(field_scores),    METHOD(cast_rays),    METHOD(beam_scores),
    METHOD(count_agreement), METHOD(refine_poses), METHOD(label_clusters),
    METHOD(add_rays),        METHOD(wall_distances), METHOD(nearest_surfaces),
    METHOD(grid_values),     {NULL, NULL, 0, NULL},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_native", .m_size = 0, .m_methods = methods};

PyMODINIT_FUNC PyInit__native(void)
{
    PyObject *module = PyModule_Create(&definition);
    PyMethodDef *others[] = {point_methods, graph_methods, tracking_methods, landmark_methods, reading_methods, NULL};
    for (PyMethodDef **each = others; module && *each; each++)
        if (PyModule_AddFunctions(module, *each) < 0)
            Py_CLEAR(module);
    return module;
}
