/* The Python face of the kernels that work on landmarks. */
#include "call.h"

typedef void Model(Pose, const double *, size_t, Pose, double *, double *, double *);

static PyObject *linearize(PyObject *args, Model *model)
{
    Call call = {0};
    Pose mount;
    PyObject *base_in, *pairs_in, *value_in, *by_pose_in, *by_pair_in;
    if (!PyArg_ParseTuple(args, "OO(ddd)(OOO)", &base_in, &pairs_in, POSE(mount), &value_in, &by_pose_in, &by_pair_in))
        return NULL;
    const Pose *base = take(&call, base_in, "the pose", 'd', READ, 1, 3, 0, 0);
    const double *pairs = take(&call, pairs_in, "the pairs", 'd', READ, 2, ANY, 2, 0);
    const Py_ssize_t count = call.shape[0];
    double *value = take(&call, value_in, "out", 'd', WRITE, 2, count, 2, 0);
    double *by_pose = take(&call, by_pose_in, "out", 'd', WRITE, 3, count, 2, 3);
    double *by_pair = take(&call, by_pair_in, "out", 'd', WRITE, 3, count, 2, 2);
    RUN(model(*base, pairs, count, mount, value, by_pose, by_pair))
    return finish(&call, 0);
}

KERNEL(observe_points)
{
    return linearize(args, observe_points);
}

KERNEL(locate_points)
{
    return linearize(args, locate_points);
}

KERNEL(sighting_noise)
{
    Call call = {0};
    PyObject *ranges_in, *out_in;
    double of_range[2], of_bearing[2];
    if (!PyArg_ParseTuple(args, "O(dd)(dd)O", &ranges_in, of_range, of_range + 1, of_bearing, of_bearing + 1, &out_in))
        return NULL;
    const double *ranges = take(&call, ranges_in, "ranges", 'd', READ, 1, ANY, 0, 0);
    const Py_ssize_t count = call.shape[0];
    double *out = take(&call, out_in, "out", 'd', WRITE, 2, count, 4, 0);
    RUN(sighting_noise(ranges, count, of_range, of_bearing, out))
    return finish(&call, 0);
}

KERNEL(mark_near)
{
    Call call = {0};
    PyObject *places_in, *variances_in, *spots_in, *by_pose_in, *own_in, *pose_in, *out_in;
    double gate;
    if (!PyArg_ParseTuple(args, "OO(OOO)OdO", &places_in, &variances_in, &spots_in, &by_pose_in, &own_in, &pose_in, &gate,
                          &out_in))
        return NULL;
    const double *places = take(&call, places_in, "places", 'd', READ, 2, ANY, 2, 0);
    const Py_ssize_t count = call.shape[0];
    const double *variances = take(&call, variances_in, "variances", 'd', READ, 1, count, 0, 0);
    const double *spots = take(&call, spots_in, "spots", 'd', READ, 2, ANY, 2, 0);
    const Py_ssize_t sightings = call.shape[0];
    const double *by_pose = take(&call, by_pose_in, "spots", 'd', READ, 3, sightings, 2, 3);
    const double *own = take(&call, own_in, "spots", 'd', READ, 3, sightings, 2, 2);
    const double *pose = take(&call, pose_in, "the covariance", 'd', READ, 2, 3, 3, 0);
    uint8_t *out = take(&call, out_in, "out", '?', WRITE, 1, count, 0, 0);
    RUN(mark_near(places, variances, count, spots, by_pose, own, sightings, pose, gate, out))
    return finish(&call, 0);
}

KERNEL(mark_in_view)
{
    Call call = {0};
    Pose sensor;
    PyObject *places_in, *viewpoints_in, *out_in;
    double first, last, nearness;
    if (!PyArg_ParseTuple(args, "OO(ddd)(dd)dO", &places_in, &viewpoints_in, POSE(sensor), &first, &last, &nearness, &out_in))
        return NULL;
    const double *places = take(&call, places_in, "places", 'd', READ, 2, ANY, 2, 0);
    const Py_ssize_t count = call.shape[0];
    const double *viewpoints = take(&call, viewpoints_in, "viewpoints", 'd', READ, 2, count, 2, 0);
    uint8_t *out = take(&call, out_in, "out", '?', WRITE, 1, count, 0, 0);
    RUN(mark_in_view(places, viewpoints, count, sensor, first, last, nearness, out))
    return finish(&call, 0);
}

KERNEL(compare_sightings)
{
    Call call = {0};
    Marginals known;
    Expected expected;
    PyObject *pose_in, *own_in, *cross_in, *by_pose_in, *by_landmark_in, *noise_in, *innovations_in, *out_in;
    long result = 0;
    if (!PyArg_ParseTuple(args, "(OOO)(OOO)OO", &pose_in, &own_in, &cross_in, &by_pose_in, &by_landmark_in, &noise_in,
                          &innovations_in, &out_in))
        return NULL;
    const double *innovations = take(&call, innovations_in, "innovations", 'd', READ, 3, ANY, ANY, ANY);
    const Py_ssize_t sightings = call.shape[0], count = call.shape[1], size = call.shape[2];
    require(&call, size > 0 && size <= LONGEST_SIDE, "innovations");
    known.pose = take(&call, pose_in, "the covariances", 'd', READ, 2, 3, 3, 0);
    known.own = take(&call, own_in, "the covariances", 'd', READ, 3, count, 2, 2);
    known.cross = take(&call, cross_in, "the covariances", 'd', READ, 3, count, 2, 3);
    expected.by_pose = take(&call, by_pose_in, "the Jacobians", 'd', READ, 3, count, size, 3);
    expected.by_landmark = take(&call, by_landmark_in, "the Jacobians", 'd', READ, 3, count, size, 2);
    expected.noise = take(&call, noise_in, "the noise", 'd', READ, 3, count, size, size);
    expected.count = count, expected.dimension = size;
    double *out = take(&call, out_in, "out", 'd', WRITE, 3, 2, sightings, count);
    RUN(result = compare_sightings(&known, &expected, innovations, sightings, out, out + sightings * count))
    return finish(&call, result);
}

KERNEL(kalman_update)
{
    Call call = {0};
    Joint state;
    PyObject *mean_in, *upper_in, *entries_in, *jacobian_in, *innovation_in, *noise_in, *out_in;
    Py_ssize_t head, stride;
    long result = 0;
    if (!PyArg_ParseTuple(args, "OO(nn)OOOOO", &mean_in, &upper_in, &head, &stride, &entries_in, &jacobian_in,
                          &innovation_in, &noise_in, &out_in))
        return NULL;
    state.mean = take(&call, mean_in, "the mean", 'd', WRITE, 1, ANY, 0, 0);
    const Py_ssize_t size = call.shape[0];
    require(&call, head >= 3 && head <= size && stride >= 2 && stride <= LONGEST_SIDE, "the layout");
    require(&call, call.failed || (size - head) % stride != 1, "the layout");
    state.size = size, state.head = head, state.stride = stride;
    state.upper = take(&call, upper_in, "the covariance", 'd', WRITE, 2, size, size, 0);
    const int32_t *entries = take(&call, entries_in, "entries", 'i', READ, 1, ANY, 0, 0);
    const Py_ssize_t width = call.shape[0];
    for (Py_ssize_t k = 0; k < width && !call.failed; k++)
        require(&call, entries[k] >= 0 && entries[k] < size, "entries");
    const double *jacobian = take(&call, jacobian_in, "the Jacobian", 'd', READ, 2, ANY, width, 0);
    const Py_ssize_t height = call.shape[0];
    const double *innovation = take(&call, innovation_in, "the innovation", 'd', READ, 1, height, 0, 0);
    const double *noise = take(&call, noise_in, "the noise", 'd', READ, 2, height, height, 0);
    double *out = take(&call, out_in, "out", 'd', WRITE, 2, height, height, 0);
    RUN(result = kalman_update(&state, entries, width, jacobian, innovation, noise, height, out))
    return finish(&call, result);
}

KERNEL(move_robot)
{
    Call call = {0};
    Pose from, to;
    PyObject *covariance_in, *noise_in, *by_bias_in, *out_in;
    if (!PyArg_ParseTuple(args, "O(ddd)(ddd)OOO", &covariance_in, POSE(from), POSE(to), &noise_in, &by_bias_in, &out_in))
        return NULL;
    const double *covariance = take(&call, covariance_in, "the covariance", 'd', READ, 2, ANY, ANY, 0);
    const Py_ssize_t size = call.shape[0];
    require(&call, size == call.shape[1] && size >= 6 && size <= MOST_ROBOT, "the covariance");
    const double *noise = take(&call, noise_in, "the noise", 'd', READ, 2, 3, 3, 0);
    const double *by_bias = take(&call, by_bias_in, "the Jacobian", 'd', READ, 2, 3, 3, 0);
    double *out = take(&call, out_in, "out", 'd', WRITE, 3, 2, size, size);
    RUN(move_robot(covariance, size, from, to, noise, by_bias, out, out + size * size))
    return finish(&call, 0);
}

PyMethodDef landmark_methods[] = {
    METHOD(observe_points),    METHOD(locate_points), METHOD(mark_near),  METHOD(mark_in_view),
    METHOD(compare_sightings), METHOD(kalman_update), METHOD(move_robot), METHOD(sighting_noise),
    {NULL, NULL, 0, NULL},
};
