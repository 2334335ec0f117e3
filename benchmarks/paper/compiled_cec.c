/* The basic functions of CEC2014 (Liang, Qu and Suganthan, 2013), in loops that vectorize.
   compiled_cec.py says which of them make up each of the 30 problems. */

#include <math.h>

#define MAX_DIM 100
#define MAX_PARTS 5
#define EACH(i, n) for (int i = 0; i < (n); i++)

static double square(double x) { return x * x; }

static double total(const double *z, int n) {
    double sum = 0;
    EACH(i, n) sum += z[i];
    return sum;
}

static double squares(const double *z, int n) {
    double sum = 0;
    EACH(i, n) sum += square(z[i]);
    return sum;
}

static double waves(const double *z, int n) {
    double sum = 0;
    EACH(i, n) sum += cos(2 * M_PI * z[i]);
    return sum;
}

static double valley(double x, double next) { return 100 * square(x * x - next) + square(x - 1); }

/* Each takes n shifted, rotated and scaled coordinates. z[n] repeats z[0]. */

double elliptic(const double *z, int n) {
    double sum = 0;
    EACH(i, n) sum += exp(6 * M_LN10 * i / (n - 1)) * square(z[i]);
    return sum;
}

double bent_cigar(const double *z, int n) { return square(z[0]) + 1e6 * squares(z + 1, n - 1); }

double discus(const double *z, int n) { return 1e6 * square(z[0]) + squares(z + 1, n - 1); }

double rosenbrock(const double *z, int n) {
    double sum = 0;
    EACH(i, n - 1) sum += valley(z[i] + 1, z[i + 1] + 1);
    return sum;
}

double ackley(const double *z, int n) {
    return 20 + M_E - 20 * exp(-0.2 * sqrt(squares(z, n) / n)) - exp(waves(z, n) / n);
}

/* Term k is (1 - cos(2 pi 3^k z)) / 2^k. Cubing a unit complex number triples its angle. */
double weierstrass(const double *z, int n) {
    double real[MAX_DIM], imaginary[MAX_DIM], sums[MAX_DIM] = {0}, weight = 1;
    EACH(i, n) real[i] = cos(M_PI * z[i]);
    EACH(i, n) imaginary[i] = sin(M_PI * z[i]);
    EACH(k, 21) {
        EACH(i, n) {
            double c2 = square(real[i]), s2 = square(imaginary[i]);
            sums[i] += 2 * weight * s2;
            real[i] *= c2 - 3 * s2;
            imaginary[i] *= 3 * c2 - s2;
        }
        weight /= 2;
    }
    return total(sums, n);
}

double griewank(const double *z, int n) {
    double product = 1;
    EACH(i, n) product *= cos(z[i] / sqrt(i + 1));
    return 1 + squares(z, n) / 4000 - product;
}

double rastrigin(const double *z, int n) { return squares(z, n) + 10 * (n - waves(z, n)); }

double schwefel(const double *z, int n) {
    double sum = 0;
    EACH(i, n) {
        double x = z[i] + 420.9687462275036, size = fabs(x), excess = fmax(size - 500, 0);
        double folded = excess > 0 ? 500 * (floor(size / 500) + 1) - size : size;
        sum += square(excess / 100) / n - copysign(folded, x) * sin(sqrt(folded));
    }
    return 418.9828872724338 * n + sum;
}

double katsuura(const double *z, int n) {
    double sums[MAX_DIM] = {0}, power = 1, logarithm = 0;
    EACH(j, 32) {
        power *= 2;
        EACH(i, n) sums[i] += fabs(power * z[i] - rint(power * z[i])) / power;
    }
    EACH(i, n) logarithm += log(1 + (i + 1) * sums[i]);
    return 10.0 / n / n * expm1(10 / pow(n, 1.2) * logarithm);
}

/* These two are defined on z - 1, and written here in terms of z. */

double happy_cat(const double *z, int n) {
    return sqrt(sqrt(fabs(squares(z, n) - 2 * total(z, n)))) + squares(z, n) / 2 / n;
}

double hgbat(const double *z, int n) {
    double sum = total(z, n), length = squares(z, n);
    return sqrt(fabs((length - sum) * (length - 3 * sum + 2 * n))) + length / 2 / n;
}

double griewank_rosenbrock(const double *z, int n) {
    double sum = 0;
    EACH(i, n) {
        double height = valley(z[i] + 1, z[i + 1] + 1);
        sum += square(height) / 4000 - cos(height) + 1;
    }
    return sum;
}

double scaffer(const double *z, int n) {
    double sum = 0;
    EACH(i, n) {
        double radius2 = square(z[i]) + square(z[i + 1]);
        sum += 0.5 + (square(sin(sqrt(radius2))) - 0.5) / square(1 + 0.001 * radius2);
    }
    return sum;
}

/* A basic or hybrid function, alone or within a composition. */
typedef struct {
    double (*parts[MAX_PARTS])(const double *, int);
    int sizes[MAX_PARTS];
    double factor, width, shift[MAX_DIM], matrix[MAX_DIM * MAX_DIM];
} Component;

static double component_value(const Component *component, const double *offset, int n) {
    double z[MAX_DIM], own[MAX_DIM + 1], sum = 0;
    EACH(i, n) {
        double product = 0;
        EACH(j, n) product += component->matrix[i * n + j] * offset[j];
        z[i] = product;
    }
    for (int part = 0, start = 0; start < n; start += component->sizes[part++]) {
        int size = component->sizes[part];
        EACH(i, size) own[i] = z[start + i];
        own[size] = own[0];
        sum += component->parts[part](own, size);
    }
    return component->factor * sum;
}

void evaluate(const Component *components, int count, const double *rows, int points,
              double *values) {
    const int n = DIM;
    EACH(point, points) {
        double offset[MAX_DIM], weighted = 0, weights = 0;
        EACH(k, count) {
            const Component *component = components + k;
            EACH(i, n) offset[i] = rows[point * n + i] - component->shift[i];
            double distance2 = fmax(squares(offset, n), 1e-198), weight = 1;
            if (count > 1)
                weight = exp(-distance2 / (2 * n * square(component->width))) / sqrt(distance2);
            weighted += weight * (component_value(component, offset, n) + 100 * k);
            weights += weight;
        }
        values[point] = weighted / weights;
    }
}
