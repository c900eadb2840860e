/* Cholesky's factor of a small matrix, and solving with it. */
#ifndef PROBROB_TRIANGLES_H
#define PROBROB_TRIANGLES_H

#include "kernels.h"

/* Replaces the lower triangle of S by L, with S = L Lᵀ. False if S is not positive definite. */
static inline int cholesky(double *matrix, size_t size)
{
    for (size_t i = 0; i < size; i++)
        for (size_t j = 0; j <= i; j++) {
            double sum = matrix[i * size + j];
            for (size_t k = 0; k < j; k++)
                sum -= matrix[i * size + k] * matrix[j * size + k];
            if (i == j && !(sum > 0))
                return 0;
            matrix[i * size + j] = i == j ? sqrt(sum) : sum / matrix[j * size + j];
        }
    return 1;
}

/* Replaces B (size, width) by L⁻¹ B. */
static inline void whiten(const double *root, size_t size, double *rows, size_t width)
{
    for (size_t i = 0; i < size; i++) {
        double *restrict row = rows + i * width;
        for (size_t k = 0; k < i; k++) {
            const double factor = root[i * size + k], *other = rows + k * width;
            for (size_t j = 0; j < width; j++)
                row[j] -= factor * other[j];
        }
        const double scale = 1 / root[i * size + i];
        for (size_t j = 0; j < width; j++)
            row[j] *= scale;
    }
}

#endif
