/* The Python face of the kernels that work on a sensor's readings. */
#include "call.h"

KERNEL(read_decimals)
{
    Call call = {0};
    PyObject *out_in;
    const char *text;
    Py_ssize_t length;
    long result = 0;
    if (!PyArg_ParseTuple(args, "s#O", &text, &length, &out_in))
        return NULL;
    double *out = take(&call, out_in, "out", 'd', WRITE, 1, ANY, 0, 0);
    RUN(result = read_decimals(text, length, out, call.shape[0]))
    return finish(&call, result);
}

KERNEL(trace_beams)
{
    Call call = {0};
    PyObject *ranges_in, *directions_in, *kinds_in, *points_in;
    Py_ssize_t count;
    double origin[2], near, far;
    long result = 0;
    if (!PyArg_ParseTuple(args, "OO(dd)(dd)OO", &ranges_in, &directions_in, origin, origin + 1, &near, &far, &kinds_in,
                          &points_in))
        return NULL;
    const double *ranges = take_beams(&call, ranges_in, 1, &count);
    const double *directions = take(&call, directions_in, "directions", 'd', READ, 2, count, 2, 0);
    uint8_t *kinds = take(&call, kinds_in, "kinds", 'B', WRITE, 1, count, 0, 0);
    double *points = take(&call, points_in, "points", 'd', WRITE, 2, count, 2, 0);
    RUN(result = trace_beams(ranges, directions, count, origin, near, far, kinds, points))
    return finish(&call, result);
}

KERNEL(polar_readings)
{
    Call call = {0};
    PyObject *points_in, *mount_in, *out_in;
    double scale, near, far;
    long result = 0;
    if (!PyArg_ParseTuple(args, "OOd(dd)O", &points_in, &mount_in, &scale, &near, &far, &out_in))
        return NULL;
    const double *points = take(&call, points_in, "points", 'd', READ, 2, ANY, 3, 0);
    const Py_ssize_t count = call.shape[0];
    const double *mount = take(&call, mount_in, "the mount", 'd', READ, 2, 4, 4, 0);
    double *out = take(&call, out_in, "out", 'd', WRITE, 2, count, 2, 0);
    RUN(result = polar_readings(points, count, mount, scale, near, far, out))
    return finish(&call, result);
}

KERNEL(sector_ranges)
{
    Call call = {0};
    PyObject *directions_in, *ranges_in, *out_in;
    Py_ssize_t count;
    double turn;
    if (!PyArg_ParseTuple(args, "OOdO", &directions_in, &ranges_in, &turn, &out_in))
        return NULL;
    const double *directions = take_beams(&call, directions_in, 2, &count);
    const double *ranges = take(&call, ranges_in, "ranges", 'd', READ, 1, count, 0, 0);
    double *out = take(&call, out_in, "out", 'd', WRITE, 2, 2, ANY, 0);
    require(&call, call.shape[1] > 0 && call.shape[1] <= MOST_BEAMS, "out");
    RUN(sector_ranges(directions, ranges, count, turn, (int)call.shape[1], out))
    return finish(&call, 0);
}

PyMethodDef reading_methods[] = {
    METHOD(read_decimals), METHOD(trace_beams), METHOD(polar_readings), METHOD(sector_ranges), {NULL, NULL, 0, NULL},
};
