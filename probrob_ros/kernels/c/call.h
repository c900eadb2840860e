/* What the Python faces of the kernels share: each checks every type, shape and index, then runs without the GIL. */
#ifndef PROBROB_CALL_H
#define PROBROB_CALL_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "kernels.h"

enum { ANY = -1, READ = 0, WRITE = PyBUF_WRITABLE, MOST_BEAMS = 1 << 20, MOST_PIECES = 1 << 26, LONGEST_SIDE = 1 << 20 };

/* The buffers of one call. After a failure the later requests do nothing, so a call checks once. */
typedef struct {
    Py_buffer views[12];
    int held, failed;
    Py_ssize_t shape[3]; /* of the latest buffer */
} Call;

static inline void require(Call *call, int holds, const char *name)
{
    if (!holds && !call->failed) {
        PyErr_Format(PyExc_ValueError, "%s has the wrong type, shape or value", name);
        call->failed = 1;
    }
}

/* A C-contiguous array of the given struct format. Lengths past `dimensions` are ignored. */
static inline void *take(Call *call, PyObject *object, const char *name, char format, int access, int dimensions,
                  Py_ssize_t rows, Py_ssize_t columns, Py_ssize_t layers)
{
    Py_buffer *view = call->views + call->held;
    if (call->failed || PyObject_GetBuffer(object, view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | access) < 0) {
        call->failed = 1;
        return NULL;
    }
    call->held++;
    const Py_ssize_t wanted[3] = {rows, columns, layers};
    require(call, view->ndim == dimensions && view->format[0] == format && !view->format[1], name);
    require(call, call->failed || (uintptr_t)view->buf % view->itemsize == 0, name);
    for (int k = 0; k < dimensions && !call->failed; k++) {
        call->shape[k] = view->shape[k];
        require(call, wanted[k] == ANY || wanted[k] == view->shape[k], name);
    }
    return view->buf;
}

static inline void take_grid(Call *call, PyObject *object, char format, int access, Grid *grid)
{
    grid->cells = take(call, object, "the grid", format, access, 2, ANY, ANY, 0);
    Py_ssize_t height = call->shape[0], width = call->shape[1];
    require(call, height > 0 && width > 0 && height <= LONGEST_SIDE && width <= LONGEST_SIDE, "the grid");
    require(call, (double)height * width <= INT32_MAX && grid->resolution > 0 && isfinite(grid->resolution), "the grid");
    grid->height = (int)height, grid->width = (int)width;
    grid->cos = cos(grid->yaw), grid->sin = sin(grid->yaw);
}

static inline Pose *take_poses(Call *call, PyObject *object, int access, Py_ssize_t *count)
{
    Pose *poses = take(call, object, "poses", 'd', access, 2, ANY, 3, 0);
    *count = call->shape[0];
    require(call, *count < INT32_MAX / 4, "poses");
    return poses;
}

/* Angles (N,) in one dimension, or points (N, 2) in two. */
static inline double *take_beams(Call *call, PyObject *object, int dimensions, Py_ssize_t *count)
{
    double *beams = take(call, object, "beams", 'd', READ, dimensions, ANY, 2, 0);
    *count = call->shape[0];
    require(call, *count <= MOST_BEAMS, "beams");
    return beams;
}

static inline void take_surface(Call *call, PyObject *points, PyObject *normals, Surface *surface)
{
    surface->points = take(call, points, "the surface", 'd', READ, 2, ANY, 2, 0);
    const Py_ssize_t count = call->shape[0];
    require(call, count <= MOST_PIECES, "the surface");
    surface->normals = take(call, normals, "the normals", 'd', READ, 2, count, 2, 0), surface->count = count;
}

/* Releases the buffers. False if the call has failed. */
static inline int release(Call *call)
{
    while (call->held)
        PyBuffer_Release(call->views + --call->held);
    return !call->failed;
}

/* The same, with the call's result. A negative one means that memory ran out. */
static inline PyObject *finish(Call *call, long result)
{
    return !release(call) ? NULL : result < 0 ? PyErr_NoMemory() : PyLong_FromLong(result);
}

#define GRID "O(dddd)"
#define GRID_ARGUMENTS &cells, &grid.x, &grid.y, &grid.yaw, &grid.resolution
#define POSE(name) &name.x, &name.y, &name.yaw
#define RUN(statement)                                                                                                 \
    if (!call.failed) {                                                                                                \
        Py_BEGIN_ALLOW_THREADS statement;                                                                              \
        Py_END_ALLOW_THREADS                                                                                           \
    }
#define KERNEL(name) static PyObject *py_##name(PyObject *Py_UNUSED(module), PyObject *args)
#define METHOD(name) {#name, py_##name, METH_VARARGS, "See numpy_kernels." #name "."}

extern PyMethodDef reading_methods[], landmark_methods[], tracking_methods[], graph_methods[], point_methods[];

#endif
