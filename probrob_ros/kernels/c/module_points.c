/* The Python face of the kernels that work on particles and points, with no map. */
#include "call.h"

KERNEL(fit_to_lines)
{
    Call call = {0};
    Surface surface;
    Pose start, mean;
    PyObject *points_in, *pieces_in, *normals_in, *prior_in, *out_in;
    Py_ssize_t count;
    double worth, tolerance;
    long result = 0;
    if (!PyArg_ParseTuple(args, "O(OO)(ddd)((ddd)O)ddO", &points_in, &pieces_in, &normals_in, &start.x, &start.y,
                          &start.yaw, &mean.x, &mean.y, &mean.yaw, &prior_in, &worth, &tolerance, &out_in))
        return NULL;
    const double *points = take_beams(&call, points_in, 2, &count);
    take_surface(&call, pieces_in, normals_in, &surface);
    const double *prior = take(&call, prior_in, "the prior", 'd', READ, 2, 3, 3, 0);
    double *out = take(&call, out_in, "out", 'd', WRITE, 1, 14, 0, 0);
    RUN(result = fit_to_lines(points, count, &surface, start, mean, prior, worth, tolerance, out))
    return finish(&call, result);
}

KERNEL(fit_normals)
{
    Call call = {0};
    PyObject *points_in, *out_in;
    Py_ssize_t count;
    double x, y, reach, growth;
    long result = 0;
    if (!PyArg_ParseTuple(args, "O(dd)(dd)O", &points_in, &x, &y, &reach, &growth, &out_in))
        return NULL;
    const double *points = take_beams(&call, points_in, 2, &count);
    double *out = take(&call, out_in, "out", 'd', WRITE, 2, count, 2, 0);
    RUN(result = fit_normals(points, count, x, y, reach, growth, out))
    return finish(&call, result);
}

KERNEL(average_pieces)
{
    Call call = {0};
    Surface surface;
    PyObject *points_in, *normals_in, *out_in;
    double spacing, alike;
    long result = 0;
    if (!PyArg_ParseTuple(args, "(OO)ddO", &points_in, &normals_in, &spacing, &alike, &out_in))
        return NULL;
    require(&call, spacing >= 0.01 && spacing < 1e3, "the spacing");
    take_surface(&call, points_in, normals_in, &surface);
    double *out = take(&call, out_in, "out", 'd', WRITE, 3, 2, surface.count, 2);
    RUN(result = average_pieces(&surface, spacing, alike, out, out + 2 * surface.count))
    return finish(&call, result);
}

KERNEL(best_window_sums)
{
    Call call = {0};
    PyObject *image_in, *corners_in, *wanted_in, *by_place_in, *by_set_in;
    if (!PyArg_ParseTuple(args, "OOOOO", &image_in, &corners_in, &wanted_in, &by_place_in, &by_set_in))
        return NULL;
    const uint8_t *image = take(&call, image_in, "the image", 'B', READ, 2, ANY, ANY, 0);
    const Py_ssize_t rows = call.shape[0], stride = call.shape[1];
    const int32_t *corners = take(&call, corners_in, "corners", 'i', READ, 2, ANY, ANY, 0);
    const Py_ssize_t sets = call.shape[0], count = call.shape[1];
    const uint8_t *wanted = take(&call, wanted_in, "wanted", '?', READ, 2, ANY, ANY, 0);
    const Py_ssize_t height = call.shape[0], width = call.shape[1];
    require(&call, height <= rows && width <= stride && width % STRIP == 0 && height * width < INT32_MAX, "wanted");
    uint16_t *by_place = take(&call, by_place_in, "by_place", 'H', WRITE, 2, height, width, 0);
    int32_t *by_set = take(&call, by_set_in, "by_set", 'i', WRITE, 2, sets, 2, 0);
    for (Py_ssize_t k = 0; k < sets * count && !call.failed; k++)
        require(&call, corners[k] >= 0 && corners[k] + (height - 1) * stride + width <= rows * stride, "corners");
    RUN(best_window_sums(image, stride, corners, sets, count, wanted, height, width, by_place, by_set))
    return finish(&call, 0);
}

KERNEL(box_muller)
{
    Call call = {0};
    PyObject *uniform_in, *out_in;
    if (!PyArg_ParseTuple(args, "OO", &uniform_in, &out_in))
        return NULL;
    const double *uniform = take(&call, uniform_in, "uniform", 'd', READ, 1, ANY, 0, 0);
    const Py_ssize_t count = call.shape[0];
    float *out = take(&call, out_in, "out", 'f', WRITE, 1, 2 * count, 0, 0);
    RUN(box_muller(uniform, count, out))
    return finish(&call, 0);
}

KERNEL(drive_poses)
{
    Call call = {0};
    PyObject *poses_in, *noise_in, *model_in, *out_in;
    Py_ssize_t count;
    if (!PyArg_ParseTuple(args, "OOOO", &poses_in, &noise_in, &model_in, &out_in))
        return NULL;
    const Pose *poses = take_poses(&call, poses_in, READ, &count);
    const float *noise = take(&call, noise_in, "noise", 'f', READ, 2, 3, count, 0);
    const double *model = take(&call, model_in, "the model", 'd', READ, 2, 4, 4, 0);
    Pose *out = take(&call, out_in, "out", 'd', WRITE, 2, count, 3, 0);
    RUN(drive_poses(poses, count, noise, model, out))
    return finish(&call, 0);
}

KERNEL(comb)
{
    Call call = {0};
    PyObject *weights_in, *out_in;
    double offset;
    if (!PyArg_ParseTuple(args, "OdO", &weights_in, &offset, &out_in))
        return NULL;
    const double *weights = take(&call, weights_in, "weights", 'd', READ, 1, ANY, 0, 0);
    const Py_ssize_t size = call.shape[0];
    int32_t *out = take(&call, out_in, "out", 'i', WRITE, 1, ANY, 0, 0);
    const Py_ssize_t count = call.shape[0];
    require(&call, size > 0 && size < INT32_MAX && count < INT32_MAX, "weights");
    RUN(comb(weights, size, offset, count, out))
    return finish(&call, 0);
}

KERNEL(heaviest_cluster)
{
    Call call = {0};
    PyObject *poses_in, *weights_in, *labels_in, *out_in;
    Py_ssize_t count;
    long result = 0;
    if (!PyArg_ParseTuple(args, "OOOO", &poses_in, &weights_in, &labels_in, &out_in))
        return NULL;
    const Pose *poses = take_poses(&call, poses_in, READ, &count);
    const double *weights = take(&call, weights_in, "weights", 'd', READ, 1, count, 0, 0);
    const int32_t *labels = take(&call, labels_in, "labels", 'i', READ, 1, count, 0, 0);
    int stray = !count;
    for (Py_ssize_t k = 0; k < count && !call.failed; k++)
        stray |= (uint32_t)labels[k] >= (uint32_t)count;
    require(&call, !stray, "labels");
    double *out = take(&call, out_in, "out", 'd', WRITE, 1, 13, 0, 0);
    RUN(result = heaviest_cluster(poses, weights, labels, count, out))
    return finish(&call, result);
}

PyMethodDef point_methods[] = {
    METHOD(fit_to_lines), METHOD(fit_normals), METHOD(average_pieces), METHOD(best_window_sums),
    METHOD(box_muller),   METHOD(drive_poses), METHOD(comb),           METHOD(heaviest_cluster),
    {NULL, NULL, 0, NULL},
};
