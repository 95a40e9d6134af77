// Makes a federate of a Cadmium or adevs program that has its own `main`. Compile it with
//
//     -include path/to/devsbridge/join.hpp
//
// The engine is the one on the include path. Outside a federation the program runs as it did.
#pragma once

#ifdef __cplusplus

// The user's warning flags are for the user's code.
#pragma GCC system_header

#include "detail/cadmium_layout.hpp"

#if defined(DEVSBRIDGE_CADMIUM)
#include "detail/join_cadmium_v2.hpp"
#elif __has_include(<cadmium/engine/pdevs_dynamic_runner.hpp>)
#include "detail/join_cadmium_v1.hpp"
#elif __has_include(<adevs_simulator.h>)
#include "detail/join_adevs_networks.hpp"
#elif __has_include(<adevs/graph.h>)
#include "detail/join_adevs_graphs.hpp"
#endif

#endif
