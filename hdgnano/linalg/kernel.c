/* Partial Cholesky factorisations A = L Lᵀ of many small complex symmetric matrices, without pivoting.
 *
 * kernel.py describes the arguments. Real and imaginary parts lie in separate vectors of LANES rows.
 * A strip is the LANES rows from a multiple of LANES on, column by column, so that every loop reads memory in order.
 */
#include <complex.h>
#include <stdint.h>
#include <string.h>

#define LANES 4
#define AHEAD 48 /* columns that are asked of the memory before they are needed */
#define EACH_LANE(j) _Pragma("GCC unroll 4") for (int j = 0; j < LANES; j++)

typedef int64_t count;
typedef double complex number;
typedef double lanes __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef struct { lanes re, im; } column;

int is_supported(void) { return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"); }

static inline count least(count a, count b) { return a < b ? a : b; }
static inline count padded(count size) { return (size + LANES - 1) / LANES * LANES; }

/* For CMPLX, which glibc defines for GCC alone. */
static inline number from_parts(double re, double im) {
    return (union { double parts[2]; number whole; }){{re, im}}.whole;
}

/* The operator would also test for infinities, and not every compiler has a flag against that. */
static inline number multiplied(number a, double re, double im) {
    return from_parts(creal(a) * re - cimag(a) * im, creal(a) * im + cimag(a) * re);
}

static inline column times(column a, double re, double im) {
    return (column){a.re * re - a.im * im, a.re * im + a.im * re};
}

static inline column product(column a, column b) {
    return (column){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

static inline void subtract(column *from, column a, double re, double im) {
    from->re = from->re - a.re * re + a.im * im;
    from->im = from->im - a.re * im - a.im * re;
}

/* The columns of the factor before the strip that starts at `row`. */
static inline count columns_before(count row, count inner) {
    count square = least(row, inner) / LANES;
    return LANES * square * (square + 1) / 2 + (row / LANES - square) * inner;
}

/* Solve for one tile of a strip. The diagonal tile `pivots` holds its diagonal inverted, and may be `own`. */
static inline void divide(column *tile, column *own, const column *pivots) {
    EACH_LANE(j) {
        if (own == pivots) {
            number root = csqrt(from_parts(tile[j].re[j], tile[j].im[j]));
            number inverse = conj(root) / (creal(root) * creal(root) + cimag(root) * cimag(root));
            own[j] = tile[j] = times(tile[j], creal(inverse), cimag(inverse));
            own[j].re[j] = creal(inverse), own[j].im[j] = cimag(inverse);
        } else {
            own[j] = tile[j] = times(tile[j], pivots[j].re[j], pivots[j].im[j]);
        }
        EACH_LANE(k) if (k > j) subtract(&tile[k], tile[j], pivots[j].re[k], pivots[j].im[k]);
    }
}

void eliminate(count matrices, count inner_size, count traces, count terms, const lanes *fixed, const column *weights,
               const count *fields, const column *diagonal, column *factors, number *schur) {
    count inner = padded(inner_size), size = inner + padded(traces), triangle = columns_before(size, size);
    for (count matrix = 0; matrix < matrices; matrix++) {
        for (count row = 0; row < size; row += LANES) {
            column *strip = factors + columns_before(row, inner);
            for (count first = 0; first <= row; first += LANES) {
                column tile[LANES] = {0};
                if (first == row) {
                    column own = diagonal[row / LANES];
                    EACH_LANE(j) {
                        lanes unit = {j == 0, j == 1, j == 2, j == 3};
                        tile[j] = (column){unit * own.re, unit * own.im};
                    }
                }
                for (count term = 0; term < terms; term++) {
                    const lanes *own = fixed + term * triangle + columns_before(row, size) + first;
                    const column *weight = weights + 2 * (row / LANES * terms + term);
                    EACH_LANE(j) {
                        tile[j].re += weight[fields[first + j]].re * own[j];
                        tile[j].im += weight[fields[first + j]].im * own[j];
                    }
                    __builtin_prefetch(own + AHEAD), __builtin_prefetch(own + AHEAD + 2);
                }
                const column *partner = factors + columns_before(first, inner);
                for (count k = 0; k < least(first, inner); k++)
                    EACH_LANE(j) subtract(&tile[j], strip[k], partner[k].re[j], partner[k].im[j]);
                if (first < inner) {
                    divide(tile, strip + first, partner + first);
                    continue;
                }
                column done[LANES];
                EACH_LANE(j) done[j] = tile[j];
                for (count j = 0, up = first - inner; j < LANES; j++, up++)
                    for (count i = first == row ? j : 0; i < least(LANES, inner + traces - row); i++)
                        schur[up * (2 * traces - up - 1) / 2 + row - inner + i] =
                            from_parts(done[j].re[i], done[j].im[i]);
            }
        }
        fixed += terms * triangle, factors += columns_before(size, inner), schur += traces * (traces + 1) / 2;
    }
}

/* Overwrite the loads with L⁻¹ times them, and give what they move to the traces. */
void forward(count matrices, count inner_size, count traces, count columns, const column *factors, number *loads,
             number *moved) {
    count inner = padded(inner_size), size = inner + padded(traces);
    number solved[inner];
    for (count matrix = 0; matrix < matrices; matrix++) {
        for (count c = 0; c < columns; c++) {
            const column *strip = factors;
            for (count row = 0; row < size; row += LANES) {
                column sums[2] = {0};
                for (count k = 0; k < least(row, inner); k += 2, strip += 2) {
                    __builtin_prefetch(strip + AHEAD), __builtin_prefetch(strip + AHEAD + 1);
                    subtract(&sums[0], strip[0], creal(solved[k]), cimag(solved[k]));
                    subtract(&sums[1], strip[1], creal(solved[k + 1]), cimag(solved[k + 1]));
                }
                column rest = {sums[0].re + sums[1].re, sums[0].im + sums[1].im};
                if (row >= inner) {
                    for (count i = 0; i < least(LANES, inner + traces - row); i++)
                        moved[(row - inner + i) * columns + c] = -from_parts(rest.re[i], rest.im[i]);
                    continue;
                }
                EACH_LANE(j) {
                    number load = row + j < inner_size ? loads[(row + j) * columns + c] : 0;
                    number value = multiplied(load + from_parts(rest.re[j], rest.im[j]), strip[j].re[j], strip[j].im[j]);
                    subtract(&rest, strip[j], creal(value), cimag(value));
                    solved[row + j] = value;
                }
                strip += LANES;
            }
            for (count i = 0; i < inner_size; i++) loads[i * columns + c] = solved[i];
        }
        factors += columns_before(size, inner), loads += inner_size * columns, moved += traces * columns;
    }
}

/* Overwrite what `forward` left with the inner unknowns that go with the given traces. */
void backward(count matrices, count inner_size, count traces, count columns, const column *factors, number *halves,
              const number *given) {
    count inner = padded(inner_size), size = inner + padded(traces);
    column sums[inner];
    for (count matrix = 0; matrix < matrices; matrix++) {
        for (count c = 0; c < columns; c++) {
            memset(sums, 0, sizeof sums);
            for (count row = size - LANES; row >= 0; row -= LANES) {
                const column *strip = factors + columns_before(row, inner);
                column known = {0};
                for (count j = LANES - 1, i = row + j; j >= 0; j--, i--) {
                    number value = 0;
                    if (i >= inner && i < inner + traces) {
                        value = given[(i - inner) * columns + c];
                    } else if (i < inner_size) {
                        column own = product(strip[i], known);
                        own.re += sums[i].re, own.im += sums[i].im;
                        EACH_LANE(k) value += from_parts(own.re[k], own.im[k]);
                        value = multiplied(halves[i * columns + c] - value, strip[i].re[j], strip[i].im[j]);
                        halves[i * columns + c] = value;
                    }
                    known.re[j] = creal(value), known.im[j] = cimag(value);
                }
                for (count k = least(row, inner) - 1; k >= 0; k--) {
                    __builtin_prefetch(strip + k - AHEAD);
                    column own = product(strip[k], known);
                    sums[k].re += own.re, sums[k].im += own.im;
                }
            }
        }
        factors += columns_before(size, inner), halves += inner_size * columns, given += traces * columns;
    }
}
