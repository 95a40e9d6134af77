// What CD++ adds to <math.h>.
#ifndef DEVSBRIDGE_MATHINCL_H
#define DEVSBRIDGE_MATHINCL_H

#include "classic.h"

#define M_INFINITO DBL_MAX
#define M_MINFINITO (-DBL_MAX)
#define M_ACCEL 9.80665
#define M_LIGHT 299792458

inline Value sign(Value number) { return (number > 0) - (number < 0); }

#endif
