// Sobol' points from MKL, Boost or GSL, MKL's inverse normal, or a plain Monte Carlo step of 2^SIZE
// particles with MKL's normals. It prints the seconds per value.
// Usage: sequences MKL|Boost|GSL|normal|step DIMENSION|SIZE
#include <gsl/gsl_qrng.h>
#include <mkl.h>

#include <boost/random/sobol.hpp>
#include <cmath>
#include <cstdio>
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

int main(int, char **arguments) {
    const std::string peer = arguments[1];
    const int dimension = std::stoi(arguments[2]);
    double seconds;
    if (peer == "step") {
        return std::printf("%e\n", plain_step(1 << dimension)) < 0;
    } else if (peer == "normal") {
        std::vector<double> uniforms(4096);
        for (double &u : uniforms) u = drand48();
        seconds = least_seconds(4096, [&] { vdCdfNormInv(4096, uniforms.data(), out); });
        if (std::fabs(std::erfc(-out[9] / std::sqrt(2)) / 2 - uniforms[9]) > 1e-14) return 1;
        return std::printf("%e\n", seconds) < 0;
    } else if (peer == "MKL") {
        VSLStreamStatePtr stream = mkl_sobol(dimension);
        seconds = least_seconds(BLOCK, [&] { vdRngUniform(VSL_RNG_METHOD_UNIFORM_STD, stream, BLOCK, out, 0, 1); });
    } else if (peer == "Boost") {
        boost::random::sobol engine(dimension);
        seconds = least_seconds(BLOCK, [&] {
            for (double &value : out) value = double(int64_t(engine() >> 11)) * 0x1p-53;
        });
    } else {
        gsl_qrng *engine = gsl_qrng_alloc(gsl_qrng_sobol, dimension);
        seconds = least_seconds(BLOCK, [&] {
            for (int i = 0; i < BLOCK; i += dimension) gsl_qrng_get(engine, out + i);
        });
    }
    // In the right number of dimensions, the last coordinate is evenly spread by itself.
    double last = 0;
    for (int i = dimension - 1; i < BLOCK; i += dimension) last += out[i] * dimension / BLOCK;
    if (std::fabs(last - 0.5) > 0.03 || std::fabs(std::accumulate(out, out + BLOCK, 0.0) / BLOCK - 0.5) > 0.01) return 1;
    std::printf("%e\n", seconds);
}
