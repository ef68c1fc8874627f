/* Allen-Cahn's equation u_t = 0.1 laplacian(u) + u - u^3 in the insulated square [0, 4]^2, to t = 5. */
#include <math.h>

static const double DIFFUSION = 0.1, SIDE = 4, END = 5;
/* x, y, and u there at the end, from a cosine series. They are nodes if the cells are a multiple of 8. */
static const double KNOWN[4][3] = {
    {1, 1, 0.322820046}, {2, 1.5, -0.724737622}, {3, 2, -0.837814519}, {4, 0.5, 0.284570861}};

static inline double initial(double x, double y) {
    const double a = M_PI * x / 4, b = M_PI * y / 4;
    return 0.5 * cos(2 * a) * cos(b) + 0.3 * cos(3 * b) + 0.1 * cos(a);
}
