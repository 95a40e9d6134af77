// CD++'s functions of a Real. An undefined argument gives an undefined result, because it is not a number.
#ifndef DEVSBRIDGE_REALFUNC_H
#define DEVSBRIDGE_REALFUNC_H

#include "classic.h"

#define DEVSBRIDGE_UNARY(name, result)         \
    inline Real name(const Real& argument) { \
        const double x = argument.value();   \
        return result;                       \
    }
#define DEVSBRIDGE_BINARY(name, result)                         \
    inline Real name(const Real& first, const Real& second) { \
        const double x = first.value(), y = second.value();   \
        return result;                                        \
    }

DEVSBRIDGE_UNARY(abs, fabs(x))
DEVSBRIDGE_UNARY(sign, x > 0 ? 1 : x < 0 ? -1 : x)
DEVSBRIDGE_UNARY(round, rint(x))
DEVSBRIDGE_UNARY(trunc, floor(x))
DEVSBRIDGE_UNARY(truncUpper, ceil(x))
DEVSBRIDGE_UNARY(fractional, x - trunc(x))
DEVSBRIDGE_UNARY(sqrt, sqrt(x))
DEVSBRIDGE_UNARY(exp, exp(x))
DEVSBRIDGE_UNARY(ln, log(x))
DEVSBRIDGE_UNARY(log, log10(x))
DEVSBRIDGE_UNARY(fact, tgamma(x + 1))
DEVSBRIDGE_UNARY(sin, sin(x))
DEVSBRIDGE_UNARY(cos, cos(x))
DEVSBRIDGE_UNARY(tan, tan(x))
DEVSBRIDGE_UNARY(asin, asin(x))
DEVSBRIDGE_UNARY(acos, acos(x))
DEVSBRIDGE_UNARY(atan, atan(x))
DEVSBRIDGE_UNARY(sinh, sinh(x))
DEVSBRIDGE_UNARY(cosh, cosh(x))
DEVSBRIDGE_UNARY(tanh, tanh(x))
DEVSBRIDGE_UNARY(radToDeg, x * 180 / M_PI)
DEVSBRIDGE_UNARY(degToRad, x * M_PI / 180)
DEVSBRIDGE_BINARY(power, pow(x, y))
DEVSBRIDGE_BINARY(root, pow(x, 1 / y))
DEVSBRIDGE_BINARY(logn, log(x) / log(y))
DEVSBRIDGE_BINARY(remainder, fmod(x, y))
DEVSBRIDGE_BINARY(hip, hypot(x, y))
DEVSBRIDGE_UNARY(sec, 1 / cos(x))
DEVSBRIDGE_UNARY(cosec, 1 / sin(x))
DEVSBRIDGE_UNARY(cotan, 1 / tan(x))
DEVSBRIDGE_BINARY(max, x > y || x != x ? x : y)
DEVSBRIDGE_BINARY(min, x < y || x != x ? x : y)

DEVSBRIDGE_UNARY(random, x != x ? x : devsbridge_draw("uniform", 0, 1))
DEVSBRIDGE_UNARY(randomSign, x != x ? x : devsbridge_draw("uniform", -1, 1) < 0 ? -1 : 1)
DEVSBRIDGE_UNARY(randInt, round(devsbridge_draw("uniform", 0, x)))
DEVSBRIDGE_UNARY(exponential, devsbridge_draw("exponential", x))
DEVSBRIDGE_UNARY(poisson, devsbridge_draw("poisson", x))
DEVSBRIDGE_UNARY(chi, devsbridge_draw("chi", x))
DEVSBRIDGE_BINARY(uniform, devsbridge_draw("uniform", x, y))
DEVSBRIDGE_BINARY(normal, devsbridge_draw("normal", x, y))
DEVSBRIDGE_BINARY(beta, devsbridge_draw("beta", x, y))
DEVSBRIDGE_BINARY(gamma, devsbridge_draw("gamma", y, 1 / x))
DEVSBRIDGE_BINARY(binomial, devsbridge_draw("binomial", x, y))

#endif
