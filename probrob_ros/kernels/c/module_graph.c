/* The Python face of the kernels that graph SLAM spends its time in. */
#include "call.h"

KERNEL(thin_points)
{
    Call call = {0};
    PyObject *points_in, *out_in;
    double spacing;
    long result = 0;
    if (!PyArg_ParseTuple(args, "OdO", &points_in, &spacing, &out_in))
        return NULL;
    const double *points = take(&call, points_in, "points", 'd', READ, 2, ANY, 2, 0);
    const Py_ssize_t count = call.shape[0];
    double *out = take(&call, out_in, "out", 'd', WRITE, 2, count, 2, 0);
    RUN(result = thin_points(points, count, spacing, out))
    return finish(&call, result);
}

KERNEL(place_pieces)
{
    Call call = {0};
    PyObject *poses_in, *sizes_in, *points_in, *normals_in;
    Py_ssize_t count;
    int64_t total = 0;
    if (!PyArg_ParseTuple(args, "OO(OO)", &poses_in, &sizes_in, &points_in, &normals_in))
        return NULL;
    const Pose *poses = take_poses(&call, poses_in, READ, &count);
    const int32_t *sizes = take(&call, sizes_in, "sizes", 'i', READ, 1, count, 0, 0);
    for (Py_ssize_t k = 0; k < count && !call.failed; total += sizes[k++])
        require(&call, sizes[k] >= 0, "sizes");
    require(&call, total <= MOST_PIECES, "sizes");
    double *points = take(&call, points_in, "the surface", 'd', WRITE, 2, (Py_ssize_t)total, 2, 0);
    double *normals = take(&call, normals_in, "the normals", 'd', WRITE, 2, (Py_ssize_t)total, 2, 0);
    RUN(place_pieces(poses, sizes, count, points, normals))
    return finish(&call, 0);
}

KERNEL(match_to_lines)
{
    Call call = {0};
    Surface surface;
    Pose start;
    Belief prior;
    PyObject *points_in, *pieces_in, *normals_in, *prior_in, *out_in;
    Py_ssize_t count;
    double worth, stated, tolerance;
    long result = 0;
    if (!PyArg_ParseTuple(args, "O(OO)(ddd)((ddd)O)(dd)dO", &points_in, &pieces_in, &normals_in, POSE(start),
                          POSE(prior.mean), &prior_in, &worth, &stated, &tolerance, &out_in))
        return NULL;
    const double *points = take_beams(&call, points_in, 2, &count);
    take_surface(&call, pieces_in, normals_in, &surface);
    prior.covariance = take(&call, prior_in, "the prior", 'd', READ, 2, 3, 3, 0);
    double *out = take(&call, out_in, "out", 'd', WRITE, 2, 8, 3, 0);
    RUN(result = match_to_lines(points, count, &surface, start, prior, worth, stated, tolerance, out))
    return finish(&call, result);
}

KERNEL(line_residuals)
{
    Call call = {0};
    Surface surface;
    Pose pose;
    PyObject *points_in, *pieces_in, *normals_in, *out_in;
    Py_ssize_t count;
    double reach;
    long result = 0;
    if (!PyArg_ParseTuple(args, "O(ddd)(OO)dO", &points_in, POSE(pose), &pieces_in, &normals_in, &reach, &out_in))
        return NULL;
    const double *points = take_beams(&call, points_in, 2, &count);
    take_surface(&call, pieces_in, normals_in, &surface);
    double *out = take(&call, out_in, "out", 'd', WRITE, 1, count, 0, 0);
    RUN(result = line_residuals(points, count, pose, &surface, reach, out))
    return finish(&call, result);
}

KERNEL(nearest_points)
{
    Call call = {0};
    PyObject *points_in, *targets_in, *out_in;
    long result = 0;
    if (!PyArg_ParseTuple(args, "OOO", &points_in, &targets_in, &out_in))
        return NULL;
    const double *targets = take(&call, targets_in, "targets", 'd', READ, 2, ANY, 2, 0);
    const Py_ssize_t size = call.shape[0];
    require(&call, size <= MOST_PIECES, "targets");
    const double *points = take(&call, points_in, "points", 'd', READ, 2, ANY, 2, 0);
    const Py_ssize_t count = call.shape[0];
    int32_t *out = take(&call, out_in, "out", 'i', WRITE, 1, count, 0, 0);
    RUN(result = nearest_points(points, count, targets, size, out))
    return finish(&call, result);
}

KERNEL(witness_points)
{
    Call call = {0};
    Pose pose;
    PyObject *ends_in, *points_in, *out_in;
    Py_ssize_t beams;
    double origin[2], margin;
    long result = 0;
    if (!PyArg_ParseTuple(args, "O(dd)O(ddd)dO", &ends_in, origin, origin + 1, &points_in, POSE(pose), &margin, &out_in))
        return NULL;
    const double *ends = take_beams(&call, ends_in, 2, &beams);
    require(&call, beams > 0, "beams");
    const double *points = take(&call, points_in, "points", 'd', READ, 2, ANY, 2, 0);
    const Py_ssize_t count = call.shape[0];
    uint8_t *out = take(&call, out_in, "out", '?', WRITE, 2, 2, count, 0);
    RUN(result = witness_points(ends, beams, origin, points, count, pose, margin, out))
    return finish(&call, result);
}

KERNEL(chain_covariances)
{
    Call call = {0};
    PyObject *vertices_in, *ends_in, *information_in, *totals_in, *lengths_in;
    Py_ssize_t size;
    int vertex;
    double lever;
    long result = 0;
    if (!PyArg_ParseTuple(args, "OOOid(OO)", &vertices_in, &ends_in, &information_in, &vertex, &lever, &totals_in, &lengths_in))
        return NULL;
    const Pose *vertices = take_poses(&call, vertices_in, READ, &size);
    const int32_t *ends = take(&call, ends_in, "ends", 'i', READ, 2, ANY, 2, 0);
    const Py_ssize_t edges = call.shape[0];
    require(&call, edges < INT32_MAX / 4 && vertex >= 0 && vertex < size, "the vertex");
    for (Py_ssize_t k = 0; !call.failed && k < 2 * edges; k++)
        require(&call, ends[k] >= 0 && ends[k] < size, "ends");
    const double *information = take(&call, information_in, "the information", 'd', READ, 3, edges, 3, 3);
    double *totals = take(&call, totals_in, "out", 'd', WRITE, 3, size, 3, 3);
    double *lengths = take(&call, lengths_in, "out", 'd', WRITE, 1, size, 0, 0);
    RUN(result = chain_covariances(vertices, size, ends, information, edges, vertex, lever, totals, lengths))
    return finish(&call, result);
}

PyMethodDef graph_methods[] = {
    METHOD(thin_points),    METHOD(place_pieces),      METHOD(match_to_lines), METHOD(line_residuals),
    METHOD(witness_points), METHOD(chain_covariances), METHOD(nearest_points), {NULL, NULL, 0, NULL},
};
