/* What is done to every reading of a lidar on its way in. */
#include "kernels.h"

enum { MOST_DIGITS = 15 }; /* so that the digits and the power of ten are exact, and their quotient is rounded once */
enum { HIT, NO_RETURN, TOO_CLOSE, INVALID };

long read_decimals(const char *text, size_t length, double *out, size_t count)
{
    static const double tens[MOST_DIGITS + 1] = {1,   1e1, 1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                                 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};
    const char *end = text + length;
    size_t words = 0;
    while (text < end) {
        if (*text == ' ') {
            text++;
            continue;
        }
        int64_t whole = 0;
        int digits = 0, point = -1;
        for (; text < end && *text != ' '; text++) {
            if (*text >= '0' && *text <= '9' && digits < MOST_DIGITS)
                whole = 10 * whole + (*text - '0'), digits++;
            else if (*text == '.' && point < 0)
                point = digits;
            else
                return 0;
        }
        if (!digits || words == count)
            return 0;
        out[words++] = (double)whole / tens[point < 0 ? 0 : digits - point];
    }
    return words == count;
}

long trace_beams(const double *ranges, const double *directions, size_t count, const double *origin, double near,
                 double far, uint8_t *kinds, double *points)
{
    long hits = 0;
    for (size_t i = 0; i < count; i++) {
        const double range = ranges[i];
        if (range > 0)
            kinds[i] = range < near ? TOO_CLOSE : range < far ? HIT : NO_RETURN;
        else
            kinds[i] = range == -INFINITY ? TOO_CLOSE : INVALID;
        if (kinds[i] == HIT) {
            points[2 * hits] = origin[0] + range * directions[2 * i];
            points[2 * hits++ + 1] = origin[1] + range * directions[2 * i + 1];
        }
    }
    return hits;
}

long polar_readings(const double *points, size_t count, const double *mount, double scale, double near, double far,
                    double *out)
{
    long within = 0;
    for (const double *p = points; p < points + 3 * count; p += 3, out += 2) {
        const double a = scale * p[0], b = scale * p[1], c = scale * p[2];
        const double x = mount[0] * a + mount[1] * b + mount[2] * c, y = mount[4] * a + mount[5] * b + mount[6] * c;
        out[0] = hypot(x, y), out[1] = atan2(y, x);
        within += out[0] >= near && out[0] <= far;
    }
    return within;
}

void sector_ranges(const double *directions, const double *ranges, size_t count, double turn, int sectors, double *out)
{
    for (int k = 0; k < 2 * sectors; k++)
        out[k] = NAN;
    for (size_t i = 0; i < count; i++) {
        const double place = floor((atan2(directions[2 * i + 1], directions[2 * i]) + turn) / TAU * sectors);
        if (fabs(place) < INT32_MAX && !isnan(ranges[i])) {
            double *nearest = out + ((int64_t)place % sectors + sectors) % sectors, *farthest = nearest + sectors;
            *nearest = *nearest < ranges[i] ? *nearest : ranges[i];
            *farthest = *farthest > ranges[i] ? *farthest : ranges[i];
        }
    }
}
