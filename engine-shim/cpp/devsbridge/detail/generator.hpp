// The parts of a split each have a copy of the stream of `rand`, which alone they share. This shows who draws from it.
#pragma once

#include <cstdlib>
#include <string>

namespace devsbridge {
namespace detail {

// The start of the generator's state, which holds its position and changes with each number that is drawn. It is empty
// where `rand` and `random` are not known to be one generator.
inline std::string state_of_rand() {
#ifdef __GLIBC__
    constexpr std::size_t usual_size = 128, least_size = 8;
    alignas(int) char spare[usual_size];
    char* const state = initstate(1, spare, sizeof spare);
    // The first word gives the size of the table, modulo 5, and the fourth size is the usual one.
    const std::string copy(state, *reinterpret_cast<int*>(state) % 5 >= 3 ? usual_size : least_size);
    setstate(state);
    return copy;
#else
    return "";
#endif
}

}  // namespace detail
}  // namespace devsbridge
