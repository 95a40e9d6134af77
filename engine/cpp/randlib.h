// The functions of the RANLIB library that came with CD++. Each draws from the stream of the atomic that calls it.
#ifndef DEVSBRIDGE_RANDLIB_H
#define DEVSBRIDGE_RANDLIB_H

#include "classic.h"

// Models include this inside `extern "C"` and outside it, and declare some of the functions again themselves.
extern "C" {

inline float genunf(float low, float high) { return static_cast<float>(devsbridge_draw("uniform", low, high)); }
inline float gennor(float mean, float deviation) { return static_cast<float>(devsbridge_draw("normal", mean, deviation)); }
inline float genexp(float mean) { return static_cast<float>(devsbridge_draw("exponential", mean)); }
inline float genchi(float freedom) { return static_cast<float>(devsbridge_draw("chi", freedom)); }
inline float gengam(float rate, float shape) { return static_cast<float>(devsbridge_draw("gamma", shape, 1 / rate)); }
inline float genbet(float a, float b) { return static_cast<float>(devsbridge_draw("beta", a, b)); }
inline float genf(float above, float below) { return genchi(above) / above / (genchi(below) / below); }
inline long ignpoi(float mean) { return static_cast<long>(devsbridge_draw("poisson", mean)); }
inline long ignbin(long trials, float chance) { return static_cast<long>(devsbridge_draw("binomial", trials, chance)); }
inline long ignuin(long low, long high) { return static_cast<long>(floor(devsbridge_draw("uniform", low, high + 1.0))); }
inline long ignlgi() { return ignuin(1, 2147483562); }
inline float ranf() { return genunf(0, 1); }
inline float snorm() { return gennor(0, 1); }
inline float sexpo() { return genexp(1); }
inline float sgamma(float shape) { return gengam(1, shape); }

// The run's seed takes the place of a model's own seeding.
inline void setall(long, long) {}
inline void setsd(long, long) {}
inline void initgn(long) {}
inline void phrtsd(char*, long* first, long* second) { *first = *second = 1; }

}  // extern "C"

#endif
