/* The cascade's two inner loops, for complex64. _kernel.pyi says what they return.
 *
 * Sums run in single precision over a tile, which stays in the processor's first cache, and in
 * double precision from there on. The vector types need GCC 12 or Clang.
 */
#include <Python.h>
#include <math.h>
#include <string.h>

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define VECTORISED __attribute__((flatten, target_clones("arch=x86-64-v3", "default")))
#else
#define VECTORISED
#endif

enum { FACTOR = 4, TAPS = 48, BINS = 256, SELECTED = 256, TILE = 1024, LANES = 8 };

typedef struct { float re, im; } Sample;
typedef struct { double re, im; } Sum;
typedef float Vector __attribute__((vector_size(4 * LANES)));
typedef int Mask __attribute__((vector_size(4 * LANES)));
/* Four samples at any address. */
typedef float Four __attribute__((vector_size(4 * LANES), aligned(4), may_alias));

#define FOUR(samples) (*(Four *)(samples))
#define SHUFFLE __builtin_shufflevector
#define EVEN_SUM(v) (((v)[0] + (v)[2]) + ((v)[4] + (v)[6]))
#define ODD_SUM(v) (((v)[1] + (v)[3]) + ((v)[5] + (v)[7]))
#define SUM(v) (EVEN_SUM(v) + ODD_SUM(v))

static inline Sum plus(Sum a, Sum b) { return (Sum){a.re + b.re, a.im + b.im}; }
static inline Sum scaled(Sum a, double factor) { return (Sum){a.re * factor, a.im * factor}; }
static inline Sum conjugate(Sum a) { return (Sum){a.re, -a.im}; }
static inline Sum times(Sum a, Sum b) {
    return (Sum){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}
static inline Py_ssize_t least(Py_ssize_t a, Py_ssize_t b) { return a < b ? a : b; }
static inline Py_ssize_t most(Py_ssize_t a, Py_ssize_t b) { return a > b ? a : b; }

/* ---- Centring, differences and decimation ---- */

typedef struct {
    Sum total;
    double squares[4], products[3]; /* for each order of difference */
    double largest_bend;            /* the largest square of either part of a second difference */
} Terms;

/* Return a rough mean, or 0 if that is too small to do harm, which saves a copy. */
static Sample offset_of(const Sample *samples, Py_ssize_t count) {
    Sum sum = {0, 0};
    double taken = 0, squares = 0;
    for (Py_ssize_t i = 0; i < count; i += count / 61 + 1, taken++) {
        Sum sample = {samples[i].re, samples[i].im};
        sum = plus(sum, sample);
        squares += times(sample, conjugate(sample)).re;
    }
    if (times(sum, conjugate(sum)).re < 0.8 * taken * squares) return (Sample){0, 0};
    return (Sample){(float)(sum.re / taken), (float)(sum.im / taken)};
}

/* Add the terms that end at one sample, which has `earlier` ones before it. */
static void add_one(const Sample *value, Py_ssize_t earlier, Terms *terms) {
    int orders = (int)least(earlier, 3);
    Sum steps[4];
    for (int i = 0; i <= orders; i++) steps[i] = (Sum){value[-i].re, value[-i].im};
    terms->total = plus(terms->total, steps[0]);
    for (int order = 0; order <= orders; order++) {
        Sum step = steps[0];
        terms->squares[order] += times(step, conjugate(step)).re;
        if (order < orders) terms->products[order] += times(step, conjugate(steps[1])).im;
        if (order == 2)
            terms->largest_bend =
                fmax(terms->largest_bend, fmax(step.re * step.re, step.im * step.im));
        for (int i = 0; i < orders - order; i++)
            steps[i] = plus(steps[i], scaled(steps[i + 1], -1));
    }
}

/* Add the terms that end at the samples from `at` up to `end`. */
static inline void add_terms(const Sample *values, Py_ssize_t at, Py_ssize_t end, Terms *terms) {
    for (; at < end && (at < 3 || (end - at) % 4); at++) add_one(values + at, at, terms);
    Vector total = {0}, squares[4] = {0}, products[3] = {0}, largest = {0};
    for (; at < end; at += 4) {
        Vector value = FOUR(values + at), before = FOUR(values + at - 1);
        Vector third = FOUR(values + at - 2);
        Vector slope = value - before, slope_before = before - third, bend = slope - slope_before;
        Vector jerk = bend - (slope_before - (third - FOUR(values + at - 3))), size = bend * bend;
        total += value;
        squares[0] += value * value;
        squares[1] += slope * slope;
        squares[2] += size;
        squares[3] += jerk * jerk;
        /* For neighbours a and b, Im(a* b) equals Im(b* (b − a)), in which no digits cancel. */
        products[0] += value * SHUFFLE(slope, slope, 1, 0, 3, 2, 5, 4, 7, 6);
        products[1] += slope * SHUFFLE(bend, bend, 1, 0, 3, 2, 5, 4, 7, 6);
        products[2] += bend * SHUFFLE(jerk, jerk, 1, 0, 3, 2, 5, 4, 7, 6);
        Mask is_larger = size > largest;
        largest = (Vector)(((Mask)size & is_larger) | ((Mask)largest & ~is_larger));
    }
    terms->total = plus(terms->total, (Sum){EVEN_SUM(total), ODD_SUM(total)});
    for (int order = 0; order < 4; order++) terms->squares[order] += SUM(squares[order]);
    for (int order = 0; order < 3; order++)
        terms->products[order] += EVEN_SUM(products[order]) - ODD_SUM(products[order]);
    for (int lane = 0; lane < LANES; lane++)
        if (largest[lane] > terms->largest_bend) terms->largest_bend = largest[lane];
}

/* Write the filter's outputs. `taps` has each tap twice, once for either part of a sample. */
static inline void decimate(const Sample *values, Py_ssize_t outputs, const Sample *taps,
                            Sample offset, Sample *decimated) {
    Vector shift = {offset.re, offset.im, offset.re, offset.im,
                    offset.re, offset.im, offset.re, offset.im};
    Py_ssize_t done = 0;
    for (; done + 4 <= outputs; done += 4, values += 4 * FACTOR) {
        Vector a = {0}, b = {0}, c = {0}, d = {0};
#pragma GCC unroll 12
        for (int k = 0; k < TAPS; k += 4) {
            a += FOUR(taps + k) * FOUR(values + k);
            b += FOUR(taps + k) * FOUR(values + k + FACTOR);
            c += FOUR(taps + k) * FOUR(values + k + 2 * FACTOR);
            d += FOUR(taps + k) * FOUR(values + k + 3 * FACTOR);
        }
        a = SHUFFLE(a, b, 0, 1, 8, 9, 4, 5, 12, 13) + SHUFFLE(a, b, 2, 3, 10, 11, 6, 7, 14, 15);
        c = SHUFFLE(c, d, 0, 1, 8, 9, 4, 5, 12, 13) + SHUFFLE(c, d, 2, 3, 10, 11, 6, 7, 14, 15);
        a = SHUFFLE(a, c, 0, 1, 2, 3, 8, 9, 10, 11) + SHUFFLE(a, c, 4, 5, 6, 7, 12, 13, 14, 15);
        FOUR(decimated + done) = a + shift;
    }
    for (; done < outputs; done++, values += FACTOR) {
        Vector sum = {0};
        for (int k = 0; k < TAPS; k += 4) sum += FOUR(taps + k) * FOUR(values + k);
        decimated[done] = (Sample){EVEN_SUM(sum) + offset.re, ODD_SUM(sum) + offset.im};
    }
}

/* Fill `sums` as differences.py lays them out. */
static void lay_out(const Terms *terms, const Sample *samples, Py_ssize_t count, Py_ssize_t seen,
                    Sum shift, Sum (*sums)[5]) {
    memset(sums, 0, 25 * sizeof(Sum));
    for (int order = 0; order < 4; order++) {
        sums[order][0].re = (double)(count - most(seen, order));
        sums[order][2].re = terms->squares[order];
        if (order == 3) break;
        sums[order][3].re = (double)(count - most(seen, order + 1));
        sums[order][4].im = terms->products[order];
    }
    Sample before = samples[most(seen - 1, 0)], last = samples[count - 1];
    Sum rise = sums[1][1] = (Sum){(double)last.re - before.re, (double)last.im - before.im};
    double added = sums[0][0].re;
    sums[0][1] = plus(terms->total, scaled(shift, added));
    sums[0][2].re += times(plus(terms->total, sums[0][1]), conjugate(shift)).re;
    sums[0][4].im += times(rise, conjugate(shift)).im;

    double taken = 0, powers = 0, squares = 0;
    for (Py_ssize_t i = seen; i < count; i += (count - seen) / SELECTED + 1, taken++) {
        Sum sample = {samples[i].re, samples[i].im};
        double power = times(sample, conjugate(sample)).re;
        powers += power;
        squares += power * power;
    }
    double selection[] = {added, powers * added / taken, squares * added / taken, taken};
    for (int column = 0; column < 4; column++) sums[4][column].re = selection[column];
}

/* Centre all the samples, filter them from `start` on, and add the terms from `seen` on. */
VECTORISED static void one_pass(const Sample *restrict samples, Py_ssize_t count, Py_ssize_t seen,
                                Py_ssize_t start, Sample offset, const Sample *taps,
                                Sample *restrict copy, Sample *decimated, Terms *terms) {
    const Sample *values = offset.re || offset.im ? copy : samples;
    Py_ssize_t centred = values == copy ? 0 : count;
    Py_ssize_t outputs = (count - start - TAPS) / FACTOR + 1;
    for (Py_ssize_t at = start; at < count; at += TILE) {
        for (Py_ssize_t end = least(at + TILE + TAPS, count); centred < end; centred++)
            copy[centred] = (Sample){samples[centred].re - offset.re,
                                     samples[centred].im - offset.im};
        Py_ssize_t done = (at - start) / FACTOR;
        decimate(values + at, least(outputs - done, TILE / FACTOR), taps, offset, decimated + done);
        if (terms && at < seen) { /* A spike may have begun at the end of the last chunk. */
            Terms earlier = {0};
            add_terms(values, at, least(seen, at + TILE), &earlier);
            terms->largest_bend = fmax(terms->largest_bend, earlier.largest_bend);
        }
        if (terms) add_terms(values, most(at, seen), least(at + TILE, count), terms);
    }
}

/* ---- Periodograms ---- */

/* Several windows are transformed at once, one in each lane of the processor's vectors. */
typedef struct { Vector re, im; } Lanes;

static Sample twiddles[BINS];
static int places[BINS]; /* where the transform leaves each bin */

#define TURNED(x, y, turn) (Lanes){(x) * turn.re - (y) * turn.im, (x) * turn.im + (y) * turn.re}

/* A radix-4 FFT in place, by decimation in frequency. */
static inline void transform(Lanes *x) {
#pragma GCC unroll 4
    for (int quarter = BINS / 4; quarter; quarter /= 4)
        for (Lanes *group = x; group < x + BINS; group += 4 * quarter)
            for (int k = 0; k < quarter; k++) {
                Lanes *a = group + k, *b = a + quarter, *c = b + quarter, *d = c + quarter;
                Lanes even = {a->re + c->re, a->im + c->im}, ac = {a->re - c->re, a->im - c->im};
                Lanes odd = {b->re + d->re, b->im + d->im}, bd = {b->re - d->re, b->im - d->im};
                Lanes one = {ac.re + bd.im, ac.im - bd.re}, three = {ac.re - bd.im, ac.im + bd.re};
                Lanes two = {even.re - odd.re, even.im - odd.im};
                int turn = k * (BINS / 4 / quarter);
                *a = (Lanes){even.re + odd.re, even.im + odd.im};
                *b = quarter > 1 ? TURNED(one.re, one.im, twiddles[turn]) : one;
                *c = quarter > 1 ? TURNED(two.re, two.im, twiddles[2 * turn]) : two;
                *d = quarter > 1 ? TURNED(three.re, three.im, twiddles[3 * turn]) : three;
            }
}

/* Turn eight rows of eight numbers into their columns. */
static inline void transpose(Vector *rows) {
    Vector pairs[LANES], quads[LANES];
    for (int i = 0; i < LANES; i += 2) {
        pairs[i] = SHUFFLE(rows[i], rows[i + 1], 0, 8, 1, 9, 4, 12, 5, 13);
        pairs[i + 1] = SHUFFLE(rows[i], rows[i + 1], 2, 10, 3, 11, 6, 14, 7, 15);
    }
    for (int i = 0; i < LANES; i += 2) {
        int from = i / 4 * 4 + i % 4 / 2;
        quads[i] = SHUFFLE(pairs[from], pairs[from + 2], 0, 1, 8, 9, 4, 5, 12, 13);
        quads[i + 1] = SHUFFLE(pairs[from], pairs[from + 2], 2, 3, 10, 11, 6, 7, 14, 15);
    }
    for (int i = 0; i < 4; i++) {
        rows[i] = SHUFFLE(quads[i], quads[i + 4], 0, 1, 2, 3, 8, 9, 10, 11);
        rows[i + 4] = SHUFFLE(quads[i], quads[i + 4], 4, 5, 6, 7, 12, 13, 14, 15);
    }
}

static inline void load_windows(const Sample *const *starts, const float *window, int length,
                                Lanes *x) {
    int at = 0;
    for (; at + 4 <= length; at += 4) {
        Vector rows[LANES];
        for (int lane = 0; lane < LANES; lane++) rows[lane] = FOUR(starts[lane] + at);
        transpose(rows);
        for (int i = 0; i < 4; i++)
            x[at + i] = (Lanes){rows[2 * i] * window[at + i], rows[2 * i + 1] * window[at + i]};
    }
    memset(x + at, 0, (BINS - at) * sizeof(Lanes));
    for (; at < length; at++)
        for (int lane = 0; lane < LANES; lane++) {
            x[at].re[lane] = starts[lane][at].re * window[at];
            x[at].im[lane] = starts[lane][at].im * window[at];
        }
}

/* Sum |X|², X and X(ϖ)·X(−ϖ) into rows 0, 2 and 3, for the windows `first` to `last`. */
VECTORISED static void sum_windows(const Sample *values, const float *window, int length,
                                   Py_ssize_t first, Py_ssize_t last, double spacing,
                                   Sum (*rows)[BINS]) {
    static const Sample nothing[BINS];
    Lanes x[BINS];
    struct { Vector power, mirror_power; Lanes sum, mirror_sum, product; } sums[BINS / 2 + 1] = {0};
    for (; first <= last; first += LANES) {
        const Sample *starts[LANES];
        for (Py_ssize_t lane = 0, index = first; lane < LANES; lane++, index++)
            starts[lane] = index > last ? nothing : values + (Py_ssize_t)(index * spacing + 0.5);
        load_windows(starts, window, length, x);
        transform(x);
        for (int bin = 0; bin <= BINS / 2; bin++) {
            Lanes a = x[places[bin]], b = x[places[(BINS - bin) % BINS]];
            sums[bin].power += a.re * a.re + a.im * a.im;
            sums[bin].mirror_power += b.re * b.re + b.im * b.im;
            sums[bin].sum.re += a.re;
            sums[bin].sum.im += a.im;
            sums[bin].mirror_sum.re += b.re;
            sums[bin].mirror_sum.im += b.im;
            sums[bin].product.re += a.re * b.re - a.im * b.im;
            sums[bin].product.im += a.re * b.im + a.im * b.re;
        }
    }
    for (int bin = 0; bin <= BINS / 2; bin++) {
        Vector v[LANES];
        memcpy(v, &sums[bin], sizeof v);
        transpose(v);
        Vector total = SUM(v);
        int mirror = (BINS - bin) % BINS;
        rows[0][bin] = (Sum){total[0], 0};
        rows[0][mirror] = (Sum){total[1], 0};
        rows[2][bin] = (Sum){total[2], total[3]};
        rows[2][mirror] = (Sum){total[4], total[5]};
        rows[3][bin] = rows[3][mirror] = (Sum){total[6], total[7]};
    }
}

/* Bring in the window's own transform, the weight and the shift, as periodogram.py does. */
static void finish_rows(Sum (*rows)[BINS], const Sum *conjugates, double count, double weight,
                        Sum shift) {
    Sum halfway[BINS];
    for (int bin = 0; bin < BINS; bin++) {
        Sum own = conjugates[bin], cross = scaled(times(rows[2][bin], own), weight);
        double kernel = count * weight * (own.re * own.re + own.im * own.im);
        halfway[bin] = plus(cross, scaled(shift, kernel / 2));
        rows[0][bin].re = rows[0][bin].re * weight + 2 * times(halfway[bin], conjugate(shift)).re;
        rows[1][bin] = (Sum){kernel, 0};
        rows[2][bin] = plus(cross, scaled(shift, kernel));
    }
    for (int bin = 0; bin < BINS; bin++) {
        Sum both = plus(halfway[bin], halfway[(BINS - bin) % BINS]);
        rows[3][bin] = plus(scaled(rows[3][bin], weight), times(shift, both));
    }
}

/* ---- The module ---- */

#define HOLDS(buffer, count, type) ((buffer).len >= (Py_ssize_t)((count) * sizeof(type)))
#define MISFIT PyErr_Format(PyExc_ValueError, "the arrays do not fit their counts")

static PyObject *py_one_pass(PyObject *module, PyObject *arguments) {
    Py_buffer samples, taps, values, decimated, sums;
    Py_ssize_t seen, start;
    Sum reference;
    if (!PyArg_ParseTuple(arguments, "y*nnddy*w*w*w*", &samples, &seen, &start, &reference.re,
                          &reference.im, &taps, &values, &decimated, &sums))
        return NULL;
    Py_ssize_t count = samples.len / (Py_ssize_t)sizeof(Sample);
    PyObject *answer;
    if (0 <= start && start <= seen && seen < count && count - start >= TAPS &&
        HOLDS(taps, TAPS, Sample) && HOLDS(values, count, Sample) &&
        HOLDS(decimated, (count - start - TAPS) / FACTOR + 1, Sample)) {
        Terms terms = {0}, *wanted = HOLDS(sums, 25, Sum) ? &terms : NULL;
        Sample offset = offset_of(samples.buf, count);
        Py_BEGIN_ALLOW_THREADS
        one_pass(samples.buf, count, seen, start, offset, taps.buf, values.buf, decimated.buf,
                 wanted);
        Py_END_ALLOW_THREADS
        Sum shift = {offset.re - reference.re, offset.im - reference.im};
        if (wanted) lay_out(wanted, samples.buf, count, seen, shift, sums.buf);
        answer = Py_BuildValue("dddd", offset.re, offset.im, terms.squares[0], terms.largest_bend);
    } else {
        answer = MISFIT;
    }
    Py_buffer *held[] = {&samples, &taps, &values, &decimated, &sums};
    for (int i = 0; i < 5; i++) PyBuffer_Release(held[i]);
    return answer;
}

static PyObject *py_sum_windows(PyObject *module, PyObject *arguments) {
    Py_buffer values, window, conjugates, rows;
    Py_ssize_t first, last;
    double spacing, weight;
    Sum shift;
    if (!PyArg_ParseTuple(arguments, "y*y*y*nnddddw*", &values, &window, &conjugates, &first, &last,
                          &spacing, &weight, &shift.re, &shift.im, &rows))
        return NULL;
    Py_ssize_t length = window.len / (Py_ssize_t)sizeof(float);
    PyObject *answer;
    if (first >= 0 && spacing >= 0 && length <= BINS && HOLDS(conjugates, BINS, Sum) &&
        HOLDS(values, floor(last * spacing + 0.5) + length, Sample) && HOLDS(rows, 4 * BINS, Sum)) {
        Py_BEGIN_ALLOW_THREADS
        sum_windows(values.buf, window.buf, (int)length, first, last, spacing, rows.buf);
        Py_END_ALLOW_THREADS
        finish_rows(rows.buf, conjugates.buf, (double)(last - first + 1), weight, shift);
        answer = Py_NewRef(Py_None);
    } else {
        answer = MISFIT;
    }
    Py_buffer *held[] = {&values, &window, &conjugates, &rows};
    for (int i = 0; i < 4; i++) PyBuffer_Release(held[i]);
    return answer;
}

static PyMethodDef functions[] = {
    {"one_pass", py_one_pass, METH_VARARGS, NULL},
    {"sum_windows", py_sum_windows, METH_VARARGS, NULL},
    {NULL},
};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_kernel", NULL, -1, functions};

PyMODINIT_FUNC PyInit__kernel(void) {
    for (int i = 0; i < BINS; i++) {
        double angle = -8 * atan(1) * i / BINS;
        twiddles[i] = (Sample){(float)cos(angle), (float)sin(angle)};
        places[i] = (i & 3) << 6 | (i & 12) << 2 | (i & 48) >> 2 | i >> 6;
    }
    return PyModule_Create(&definition);
}
