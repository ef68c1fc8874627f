// What a careful C programmer would write to price four options to a tolerance.
//
// Usage: sde DIRECTIONS METHOD PROBLEM TOLERANCE SEEDS. It prints the RMS of the true errors, and the mean
// seconds of a run with its set-up and its error bar. Both methods see only the drift, the noise and the payoff,
// but are compiled with them, in vectors and with fused multiplication. As in quasiwalk, the standard error
// and the estimated bias must each be within the tolerance.
//
//   bridge  Sobol' points with digital shifts, a Brownian bridge and Richardson's extrapolation, with MKL's
//           quickest inverse normal
//   giles   multilevel Monte Carlo (Giles, 2008), with MKL's normals
#include <dlfcn.h>
#include <immintrin.h>
#include <mkl.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <random>
#include <string>
#include <vector>

#include "clock.h"

using Four = __m256d;
constexpr int VECTORS = 16, PATHS = 4 * VECTORS, REPLICATES = 16, MOST_NORMALS = 8192;
template <int N> struct Tuple {
    Four at[N];
    Four &operator[](int k) { return at[k]; }
    const Four &operator[](int k) const { return at[k]; }
};
using Row = Tuple<VECTORS>;

static void require(bool holds, const char *what) {
    if (!holds) fprintf(stderr, "%s\n", what), exit(1);
}

static inline Four above_zero(Four x) { return _mm256_max_pd(x, Four{}); }
static inline Four call_on(Four price) { return 0.951229424500714 * above_zero(price - 100); }
static inline double total(Four x) { return (x[0] + x[1]) + (x[2] + x[3]); }

// `shock` is the noise times a Brownian increment. Giles's first level has `COARSEST` steps.
struct Call {
    static constexpr int STATES = 1, NOISES = 1, COARSEST = 1;
    static constexpr double START[] = {100}, PRICE = 10.450583572;
    static Tuple<1> drift(const Tuple<1> &x) { return {0.05 * x[0]}; }
    static Tuple<1> shock(const Tuple<1> &x, const Tuple<1> &w) { return {0.2 * x[0] * w[0]}; }
    static Four payoff(const Tuple<1> &x) { return call_on(x[0]); }
};

struct Asian {
    static constexpr int STATES = 2, NOISES = 1, COARSEST = 1;
    static constexpr double START[] = {100, 0}, PRICE = 5.763088;
    static Tuple<2> drift(const Tuple<2> &x) { return {0.05 * x[0], x[0]}; }
    static Tuple<2> shock(const Tuple<2> &x, const Tuple<1> &w) { return {0.2 * x[0] * w[0], Four{}}; }
    static Four payoff(const Tuple<2> &x) { return call_on(x[1]); }
};

struct Basket {
    static constexpr int STATES = 5, NOISES = 5, COARSEST = 1;
    static constexpr double START[] = {100, 100, 100, 100, 100}, PRICE = 7.96825;
    static Tuple<5> drift(const Tuple<5> &x) { return {0.05 * x[0], 0.05 * x[1], 0.05 * x[2], 0.05 * x[3], 0.05 * x[4]}; }
    // Below the diagonal, each column of this Cholesky factor is constant.
    static Tuple<5> shock(const Tuple<5> &x, const Tuple<5> &w) {
        const Four one = 0.06 * w[0], two = one + 0.044027963142 * w[1], three = two + 0.034807161067 * w[2];
        return {x[0] * (0.2 * w[0]), x[1] * (one + 0.190787840283 * w[1]), x[2] * (two + 0.185638192357 * w[2]),
                x[3] * (three + 0.182345825288 * w[3]), x[4] * (three + 0.028791446098 * w[3] + 0.180058470036 * w[4])};
    }
    static Four payoff(const Tuple<5> &x) { return call_on(0.2 * (x[0] + x[1] + x[2] + x[3] + x[4])); }
};

struct Heston {
    static constexpr int STATES = 2, NOISES = 2, COARSEST = 4;
    static constexpr double START[] = {100, 0.04}, PRICE = 10.39421857;
    static Tuple<2> drift(const Tuple<2> &x) { return {0.05 * x[0], 0.08 - 2 * x[1]}; }
    static Tuple<2> shock(const Tuple<2> &x, const Tuple<2> &w) {
        const Four volatility = _mm256_sqrt_pd(above_zero(x[1]));
        return {volatility * x[0] * w[0], volatility * (0.2142428528562855 * w[1] - 0.21 * w[0])};
    }
    static Four payoff(const Tuple<2> &x) { return call_on(x[0]); }
};

// Platen's step of weak order 2 where there is one noise, and Euler's where there are more.
template <class Model>
static inline void step(Tuple<Model::STATES> &x, const Tuple<Model::NOISES> &w, double h, double root) {
    const auto a = Model::drift(x);
    if constexpr (Model::NOISES > 1) {
        const auto shock = Model::shock(x, w);
        for (int k = 0; k < Model::STATES; k++) x[k] += h * a[k] + shock[k];
    } else {
        const Tuple<1> unit = {Four{} + 1};
        const auto b = Model::shock(x, unit);
        Tuple<Model::STATES> euler, plus, minus;
        for (int k = 0; k < Model::STATES; k++) {
            const Four centre = x[k] + h * a[k];
            euler[k] = centre + w[0] * b[k], plus[k] = centre + root * b[k], minus[k] = centre - root * b[k];
        }
        const auto later = Model::drift(euler), high = Model::shock(plus, unit), low = Model::shock(minus, unit);
        const Four quarter = 0.25 * w[0], iterated = (w[0] * w[0] - h) * (0.25 / root);
        for (int k = 0; k < Model::STATES; k++)
            x[k] += 0.5 * h * (a[k] + later[k]) + quarter * (high[k] + 2 * b[k] + low[k]) + iterated * (high[k] - low[k]);
    }
}

static Row normals[MOST_NORMALS], motion[MOST_NORMALS + 8];

// The payoffs of a block that takes every `stride`-th of the `steps` of `motion`.
template <class Model> static void walk(int steps, int stride, Row &payoffs) {
    constexpr int M = Model::NOISES;
    const double h = double(stride) / steps, root = std::sqrt(h);
    Tuple<Model::STATES> x[VECTORS];
    for (auto &state : x)
        for (int k = 0; k < Model::STATES; k++) state[k] = Four{} + Model::START[k];
    for (int t = 0; t < steps; t += stride)
        for (int i = 0; i < VECTORS; i++) {
            Tuple<M> w;
            for (int r = 0; r < M; r++) w[r] = motion[(t + stride) * M + r][i] - motion[t * M + r][i];
            step<Model>(x[i], w, h, root);
        }
    for (int i = 0; i < VECTORS; i++) payoffs[i] = Model::payoff(x[i]);
}

// Sets the `m` motions at one time from those at two others, and the next normals.
static void fill_in(int m, int time, int before, int after, double deviation, const Row *&z) {
    for (int r = 0; r < m; r++, z++)
        for (int i = 0; i < VECTORS; i++)
            motion[time * m + r][i] = 0.5 * (motion[before * m + r][i] + motion[after * m + r][i]) + deviation * (*z)[i];
}

template <class Model> static double giles(double tolerance, int seed) {
    struct Level {
        double paths = 0, goal = 1024, sum = 0, squares = 0;
        double mean() const { return sum / paths; }
        double variance() const { return squares / paths - mean() * mean(); }
    };
    std::vector<Level> levels(3);
    VSLStreamStatePtr stream;
    vslNewStream(&stream, VSL_BRNG_SFMT19937, 1 + seed);
    for (;;) {
        double effort = 0, price = 0;
        for (size_t l = 0; l < levels.size(); l++) {
            const int steps = Model::COARSEST << l, count = steps * Model::NOISES;
            require(count <= MOST_NORMALS, "too many steps");
            for (Level &level = levels[l]; level.paths < level.goal; level.paths += PATHS) {
                vdRngGaussian(VSL_RNG_METHOD_GAUSSIAN_ICDF, stream, count * PATHS, (double *)normals, 0, 1);
                const Row *z = normals;
                for (int t = 0; t < steps; t++) fill_in(Model::NOISES, t + 1, t, t, std::sqrt(1.0 / steps), z);
                Row fine, coarse = {};
                walk<Model>(steps, 1, fine);
                if (l > 0) walk<Model>(steps, 2, coarse);
                Four sum = {}, squares = {};
                for (int i = 0; i < VECTORS; i++) sum += fine[i] - coarse[i], squares += (fine[i] - coarse[i]) * (fine[i] - coarse[i]);
                level.sum += total(sum), level.squares += total(squares);
            }
            effort += std::sqrt(std::ldexp(levels[l].variance(), l)), price += levels[l].mean();
        }
        bool is_enough = true;
        for (size_t l = 0; l < levels.size(); l++) {
            levels[l].goal = effort * std::sqrt(std::ldexp(levels[l].variance(), -int(l))) / (tolerance * tolerance);
            is_enough &= levels[l].goal <= 1.01 * levels[l].paths;
        }
        if (!is_enough) continue;
        const size_t top = levels.size() - 1;
        const double last = std::fabs(levels[top].mean()), before = std::fabs(levels[top - 1].mean());
        const double ratio = std::clamp(std::pow(std::fabs(levels[1].mean()) / last, 1.0 / (top - 1)), M_SQRT2, 4.0);
        if (std::max(last, before / ratio) <= (ratio - 1) * tolerance) return vslDeleteStream(&stream), price;
        levels.emplace_back();
    }
}

// Joe and Kuo's table, as src/kernels/points/directions.rs describes it.
static unsigned char packed[MOST_NORMALS][22];

struct Coordinate {
    uint32_t columns[32], first_block[PATHS];

    explicit Coordinate(int number) {
        const auto bits = [&](int from, int count) {
            uint32_t value = 0;
            for (int b = 0; b < count; b++) value |= uint32_t(packed[number][(from + b) / 8] >> (from + b) % 8 & 1) << b;
            return value;
        };
        const int degree = bits(0, 5), taps = bits(5, 17);
        for (int k = 0; k < 32; k++) {
            if (k < degree || degree == 0) {
                columns[k] = (degree ? 2 * bits(22 + k * (k - 1) / 2, k) + 1 : 1) << (31 - k);
                continue;
            }
            columns[k] = columns[k - degree] ^ columns[k - degree] >> degree;
            for (int j = 0; j < degree - 1; j++) columns[k] ^= (taps >> j & 1) * columns[k - degree + 1 + j];
        }
        first_block[0] = 0;
        for (int i = 1; i < PATHS; i++) first_block[i] = first_block[i - 1] ^ columns[__builtin_ctz(i)];
    }
};

// MKL's own choice on an AMD processor ignores the accuracy that is asked for, so this is the kernel that an
// Intel processor gets.
static void (*inverse_normal)(int, const double *, double *);

template <class Model> static double bridge(double tolerance, int seed) {
    constexpr int M = Model::NOISES;
    constexpr double RICHARDSON = M == 1 ? 1.0 / 3 : 1;
    std::vector<Coordinate> coordinates;
    std::mt19937 random(seed);
    for (int steps = 8;; steps *= 2) {
        const int count = steps * M;
        require(count <= MOST_NORMALS, "too many steps");
        while (int(coordinates.size()) < count) coordinates.emplace_back(coordinates.size());
        // Each replicate's shift, to which the digits of the block's number are added as it goes.
        std::vector<uint32_t> offsets(REPLICATES * count);
        for (auto &offset : offsets) offset = random();
        double sums[REPLICATES][3] = {};
        for (uint32_t done = 0, blocks = 2;; done = blocks, blocks *= 2) {
            for (int replicate = 0; replicate < REPLICATES; replicate++)
                for (uint32_t block = done; block < blocks; block++) {
                    for (int j = 0; j < count; j++) {
                        uint32_t &offset = offsets[replicate * count + j];
                        const uint32_t own = offset, *digits = coordinates[j].first_block;
                        double *out = (double *)&normals[j];
                        for (int i = 0; i < PATHS; i++) out[i] = int32_t(own ^ digits[i]) * 0x1p-32 + (0.5 + 0x1p-33);
                        offset ^= coordinates[j].columns[__builtin_ctz((block + 1) * PATHS)];
                    }
                    inverse_normal(count * PATHS, (double *)normals, (double *)normals);
                    const Row *z = normals;
                    fill_in(M, steps, 0, 0, 1, z);
                    for (int span = steps; span > 1; span /= 2)
                        for (int t = 0; t < steps; t += span)
                            fill_in(M, t + span / 2, t, t + span, 0.5 * std::sqrt(double(span) / steps), z);
                    for (int grid = 0; grid < 3; grid++) {
                        Row payoffs;
                        walk<Model>(steps, 1 << grid, payoffs);
                        Four sum = {};
                        for (Four payoff : payoffs.at) sum += payoff;
                        sums[replicate][grid] += total(sum);
                    }
                }
            const auto combined = [&](std::array<double, 3> weights) {
                double sum = 0, squares = 0;
                for (const auto &own : sums) {
                    const double value = (weights[0] * own[0] + weights[1] * own[1] + weights[2] * own[2]) / (blocks * PATHS);
                    sum += value, squares += value * value;
                }
                const double mean = sum / REPLICATES;
                return std::pair(mean, std::sqrt((squares / REPLICATES - mean * mean) / (REPLICATES - 1)));
            };
            // The bias is taken as a third of what the extrapolation changed by from twice the step.
            const auto [price, error] = combined({1 + RICHARDSON, -RICHARDSON, 0});
            const auto [change, noise] = combined({1 + RICHARDSON, -1 - 2 * RICHARDSON, RICHARDSON});
            const bool is_sharp = error <= tolerance;
            if (std::fabs(change) > 3 * tolerance + (is_sharp ? 0 : 2 * noise)) break;
            if (is_sharp) return price;
        }
    }
}

template <class Model> static void measure(const std::string &method, double tolerance, int seeds) {
    double squares = 0;
    const double start = now();
    for (int seed = 0; seed < seeds; seed++) {
        const double price = method == "giles" ? giles<Model>(tolerance, seed) : bridge<Model>(tolerance, seed);
        require(std::fabs(price - Model::PRICE) < 10 * tolerance, "a wrong price");
        squares += (price - Model::PRICE) * (price - Model::PRICE);
    }
    printf("%e %e\n", std::sqrt(squares / seeds), (now() - start) / seeds);
}

int main(int count, char **words) {
    require(count == 6, "usage: sde DIRECTIONS METHOD PROBLEM TOLERANCE SEEDS");
    FILE *file = fopen(words[1], "rb");
    require(file && fread(packed, sizeof packed, 1, file) == 1, "no table of directions");
    void *library = dlopen("libmkl_vml_avx2.so.3", RTLD_LAZY);
    void *kernel = library ? dlsym(library, "mkl_vml_kernel_dCdfNormInv_L9EPnnn") : nullptr;
    require(kernel, "MKL's kernel for AVX2 is missing");
    inverse_normal = reinterpret_cast<decltype(inverse_normal)>(kernel);
    // The first calls load and set up the library, which a program pays only once.
    double warm[8] = {0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5};
    inverse_normal(8, warm, warm);
    const std::string name = words[3];
    (name == "call"     ? measure<Call>
     : name == "asian"  ? measure<Asian>
     : name == "basket" ? measure<Basket>
                        : measure<Heston>)(words[2], atof(words[4]), atoi(words[5]));
}
