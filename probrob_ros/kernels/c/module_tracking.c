/* The Python face of the kernels by which a laser localizer follows the robot. */
#include "call.h"

KERNEL(spread_points)
{
    Call call = {0};
    PyObject *points_in, *out_in;
    Py_ssize_t count;
    double origin[2];
    if (!PyArg_ParseTuple(args, "O(dd)O", &points_in, origin, origin + 1, &out_in))
        return NULL;
    const double *points = take_beams(&call, points_in, 2, &count);
    double *out = take(&call, out_in, "out", 'd', WRITE, 2, ANY, 2, 0);
    require(&call, call.shape[0] <= count, "out");
    RUN(spread_points(points, count, origin, call.shape[0], out))
    return finish(&call, 0);
}

KERNEL(track_scan)
{
    Call call = {0};
    Grid grid;
    Belief belief, step;
    Refinement settings;
    Judging judging;
    PyObject *cells, *belief_in, *step_in, *points_in, *slack_in, *out_in;
    Py_ssize_t count, refined;
    long result = 0;
    if (!PyArg_ParseTuple(args, GRID "((ddd)O)((ddd)O)O(dd)(nO(dd)di)(idd)O", GRID_ARGUMENTS, POSE(belief.mean), &belief_in,
                          POSE(step.mean), &step_in, &points_in, judging.origin, judging.origin + 1, &refined, &slack_in,
                          &settings.first_scale, &settings.last_scale, &settings.weight, &settings.iterations,
                          &judging.beams, &judging.tolerance, &judging.margin, &out_in))
        return NULL;
    take_grid(&call, cells, 'f', READ, &grid);
    belief.covariance = take(&call, belief_in, "the belief", 'd', READ, 2, 3, 3, 0);
    step.covariance = take(&call, step_in, "the step", 'd', READ, 2, 3, 3, 0);
    const double *slack = take(&call, slack_in, "the slack", 'd', READ, 2, 3, 3, 0);
    const double *points = take_beams(&call, points_in, 2, &count);
    require(&call, count > 0 && refined > 0 && judging.beams > 0, "the number of points");
    double *out = take(&call, out_in, "out", 'd', WRITE, 1, 16, 0, 0);
    RUN(result = track_scan(&grid, belief, step, slack, points, count, refined, settings, &judging, out))
    return finish(&call, result);
}

KERNEL(slip_poses)
{
    Call call = {0};
    PyObject *before_in, *noise_in, *after_in;
    Py_ssize_t size, first, stride, every;
    double metres, radians;
    long result = 0;
    if (!PyArg_ParseTuple(args, "O(nnn)O(dd)O", &before_in, &first, &stride, &every, &noise_in, &metres, &radians, &after_in))
        return NULL;
    const Pose *before = take_poses(&call, before_in, READ, &size);
    Pose *after = take(&call, after_in, "after", 'd', WRITE, 2, size, 3, 0);
    const float *noise = take(&call, noise_in, "noise", 'f', READ, 2, 3, ANY, 0);
    const Py_ssize_t count = call.shape[1];
    require(&call, first >= 0 && stride > 0 && every > 0 && first + (count - 1.0) * stride < size, "the choice");
    RUN(result = slip_poses(before, after, first, stride, every, noise, count, metres, radians))
    return finish(&call, result);
}

KERNEL(weigh_particles)
{
    Call call = {0};
    PyObject *before_in, *likelihood_in, *out_in;
    double evidence = NAN;
    if (!PyArg_ParseTuple(args, "OOO", &before_in, &likelihood_in, &out_in))
        return NULL;
    const double *before = take(&call, before_in, "the weights", 'd', READ, 1, ANY, 0, 0);
    const Py_ssize_t count = call.shape[0];
    const double *log_likelihood = take(&call, likelihood_in, "the likelihood", 'd', READ, 1, count, 0, 0);
    double *out = take(&call, out_in, "out", 'd', WRITE, 2, 2, count, 0);
    RUN(weigh_particles(before, log_likelihood, count, out, out + count, &evidence))
    return release(&call) ? PyFloat_FromDouble(evidence) : NULL;
}

PyMethodDef tracking_methods[] = {
    METHOD(spread_points), METHOD(track_scan), METHOD(slip_poses), METHOD(weigh_particles), {NULL, NULL, 0, NULL},
};
