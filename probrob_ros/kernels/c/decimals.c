/* Short decimal numbers from text: half the cost of reading a laser log. */
#include "kernels.h"

enum { MOST_DIGITS = 15 }; /* so that the digits and their power of ten are exact, and one division rounds right */

long read_decimals(const uint8_t *text, size_t length, double *out, size_t count)
{
    size_t found = 0;
    for (size_t at = 0; at < length; at++) {
        if (text[at] == ' ')
            continue;
        int64_t whole = 0, scale = 1;
        int digits = 0, points = 0;
        for (; at < length && text[at] != ' '; at++) {
            if (text[at] == '.' && !points++)
                continue;
            if (text[at] < '0' || text[at] > '9' || ++digits > MOST_DIGITS)
                return 0;
            whole = 10 * whole + (text[at] - '0');
            scale *= points ? 10 : 1;
        }
        if (!digits || found == count)
            return 0;
        out[found++] = (double)whole / (double)scale;
    }
    return found == count;
}
