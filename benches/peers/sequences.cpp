// The kernels of MKL, Boost, GSL and glibc's libmvec, and ours through the C ABI. It prints the seconds
// per value. With -DRELEASED it is built against the last release, which has no cursor.
// Usage: sequences MKL|Boost|GSL|fill|cursor DIMENSION [POINTS IN A CALL]    Sobol' points, by point
//        sequences GSL-halton|halton|halton-linear DIMENSION [by-point]
//        sequences exp|ln|normal ours|libmvec|MKL|MKL-AVX2
//        sequences step SIZE    a plain Monte Carlo step of 2^SIZE particles, with MKL's normals
#include <dlfcn.h>
#include <gsl/gsl_qrng.h>
#include <immintrin.h>
#include <mkl.h>
#include <quasiwalk.h>

#include <boost/random/sobol.hpp>
#include <cmath>
#include <cstdio>
#include <functional>
#include <numeric>
#include <string>
#include <vector>

#include "clock.h"

constexpr int BLOCK = 1 << 16;
alignas(64) static double out[BLOCK];

template <typename Work> static double least_seconds(int values, Work work) {
    double least = INFINITY;
    for (int repeat = 0; repeat < 8; repeat++) {
        const double start = now();
        for (int block = 0; block < 16; block++) work();
        least = std::fmin(least, now() - start);
    }
    return least / 16 / values;
}

static void require(bool holds) {
    if (!holds) std::exit(1);
}

// Past 40 dimensions MKL needs to be given direction numbers. Boost's point 2^(k+1) - 1 is number k.
static VSLStreamStatePtr mkl_sobol(int dimension) {
    std::vector<unsigned> parameters = {unsigned(dimension), VSL_USER_QRNG_INITIAL_VALUES, VSL_USER_DIRECTION_NUMBERS};
    parameters.resize(3 + 32 * dimension);
    boost::random::sobol engine(dimension);
    for (int k = 0; k < 32; k++) {
        engine.seed((uint64_t(2) << k) - 2);
        for (int j = 0; j < dimension; j++) parameters[3 + 32 * j + k] = unsigned(engine() >> 32);
    }
    VSLStreamStatePtr stream;
    vslNewStreamEx(&stream, VSL_BRNG_SOBOL, dimension > 40 ? int(parameters.size()) : 1, parameters.data());
    return stream;
}

// By the fastest of MKL's generators and methods, in blocks that stay in cache.
static double plain_step(int particles) {
    double least = INFINITY;
    for (int generator : {VSL_BRNG_MT19937, VSL_BRNG_SFMT19937, VSL_BRNG_MCG59, VSL_BRNG_PHILOX4X32X10}) {
        for (int method : {VSL_RNG_METHOD_GAUSSIAN_ICDF, VSL_RNG_METHOD_GAUSSIAN_BOXMULLER2}) {
            VSLStreamStatePtr stream;
            vslNewStream(&stream, generator, 1);
            std::vector<double> x(particles);
            least = std::fmin(least, least_seconds(particles, [&] {
                for (int first = 0; first < particles; first += 2048) {
                    vdRngGaussian(method, stream, 2048, out, 0, std::sqrt(1.0 / 128));
                    for (int i = 0; i < 2048; i++) x[first + i] += out[i];
                }
            }));
            if (std::fabs(std::inner_product(x.begin(), x.end(), x.begin(), 0.0) / particles - 1) > 0.03) std::exit(1);
        }
    }
    return least;
}

extern "C" __m256d _ZGVdN4v_exp(__m256d), _ZGVdN4v_log(__m256d);

// MKL takes a generic path on AMD processors. The side MKL-AVX2 is the kernel that Intel's get, at high accuracy.
static double function_seconds(const std::string &name, const std::string &side) {
    constexpr int N = 1024;
    const int which = name == "exp" ? 0 : name == "ln" ? 1 : 2;
    const auto ours = which == 0 ? qw_exp : which == 1 ? qw_log : qw_inverse_normal;
    double *x = out + N + 64;
    for (int i = 0; i < N; i++) x[i] = which == 0 ? 20 * drand48() - 10 : drand48();
    std::function<void()> work = [&] { ours(N, x, out); };
    if (side == "MKL") {
        work = [&] { (which == 0 ? vdExp : which == 1 ? vdLn : vdCdfNormInv)(N, x, out); };
    } else if (side == "MKL-AVX2") {
        const std::string kernel = which == 0 ? "Exp" : which == 1 ? "Ln" : "CdfNormInv";
        void *library = dlopen("libmkl_vml_avx2.so.3", RTLD_LAZY);
        void *found = library ? dlsym(library, ("mkl_vml_kernel_d" + kernel + "_L9HAynn").c_str()) : nullptr;
        require(found);
        work = [=] { reinterpret_cast<void (*)(int, const double *, double *)>(found)(N, x, out); };
    } else if (side == "libmvec") {
        work = [&] {
            const auto vector = which == 0 ? _ZGVdN4v_exp : _ZGVdN4v_log;
            for (int i = 0; i < N; i += 4) _mm256_store_pd(out + i, vector(_mm256_load_pd(x + i)));
        };
    }
    double seconds = INFINITY;
    for (int repeat = 0; repeat < 100; repeat++) seconds = std::fmin(seconds, least_seconds(N, work));
    for (int i = 0; i < N; i++) {
        const double back = which == 0 ? std::log(out[i]) : which == 1 ? std::exp(out[i]) : std::erfc(-out[i] / std::sqrt(2)) / 2;
        require(std::fabs(back - x[i]) < 1e-14);
    }
    return seconds;
}

// Consecutive points, `count` in each call. The timed calls reuse the start of the array, as a
// caller would; the others fill it for the check.
template <typename Draw> static double drawing_seconds(int dimension, int count, Draw draw) {
    const int values = dimension * count, calls = BLOCK / values;
    const double seconds = least_seconds(BLOCK, [&] {
        for (int call = 0; call < calls; call++) draw(out);
    });
    for (int call = 0; call < calls; call++) draw(out + call * values);
    return seconds;
}

static double our_seconds(const std::string &side, int dimension, int count, bool by_point) {
    qw_points points;
    qw_points_init(sizeof points, &points);
    points.dimension = dimension;
    points.layout = by_point ? QW_BY_POINT : QW_BY_COORDINATE;
    if (side.find("halton") == 0) points.sequence = qw_sequence_halton();
    if (side == "halton-linear") points.randomize = QW_RANDOMIZE_LINEAR;
    std::vector<double> workspace(1 << 18);
#ifndef RELEASED
    if (side == "cursor") {
        qw_cursor cursor;
        require(!qw_cursor_init(&points, workspace.data(), 8 * workspace.size(), &cursor));
        if (count == 1) return drawing_seconds(dimension, 1, [&](double *to) { qw_cursor_next(&cursor, to); });
        return drawing_seconds(dimension, count, [&](double *to) { qw_cursor_fill(&cursor, count, to); });
    }
#endif
    require(!qw_points_prepare(workspace.data(), 8 * workspace.size(), &points));
    uint64_t first = 0;
    return drawing_seconds(dimension, count, [&](double *to) { qw_points_fill(&points, first, count, to), first += count; });
}

static double points_seconds(const std::string &side, int dimension, const std::string &option) {
    const bool is_halton = side.find("halton") != std::string::npos;
    const int count = is_halton || option.empty() ? BLOCK / dimension : std::stoi(option);
    const bool by_point = side.find("halton") != 0 || option == "by-point";
    double seconds;
    if (side == "MKL") {
        VSLStreamStatePtr stream = mkl_sobol(dimension);
        seconds = drawing_seconds(dimension, count, [&](double *to) {
            vdRngUniform(VSL_RNG_METHOD_UNIFORM_STD, stream, dimension * count, to, 0, 1);
        });
    } else if (side == "Boost") {
        boost::random::sobol engine(dimension);
        seconds = least_seconds(BLOCK, [&] {
            for (double &value : out) value = double(int64_t(engine() >> 11)) * 0x1p-53;
        });
    } else if (side.find("GSL") == 0) {
        gsl_qrng *engine = gsl_qrng_alloc(is_halton ? gsl_qrng_halton : gsl_qrng_sobol, dimension);
        seconds = drawing_seconds(dimension, 1, [&](double *to) { gsl_qrng_get(engine, to); });
    } else {
        seconds = our_seconds(side, dimension, count, by_point);
    }
    // In the right number of dimensions, the last coordinate is evenly spread by itself.
    const int n = BLOCK / dimension;
    double last = 0;
    for (int i = 0; i < n; i++) last += out[by_point ? (i + 1) * dimension - 1 : BLOCK - 1 - i] / n;
    require(std::fabs(last - 0.5) < 0.03 && std::fabs(std::accumulate(out, out + BLOCK, 0.0) / BLOCK - 0.5) < 0.01);
    return seconds;
}

int main(int count, char **arguments) {
    require(count >= 3);
    const std::string work = arguments[1];
    const bool is_function = work == "exp" || work == "ln" || work == "normal";
    const double seconds = is_function      ? function_seconds(work, arguments[2])
                           : work == "step" ? plain_step(1 << std::stoi(arguments[2]))
                                            : points_seconds(work, std::stoi(arguments[2]), count > 3 ? arguments[3] : "");
    return std::printf("%e\n", seconds) < 0;
}
