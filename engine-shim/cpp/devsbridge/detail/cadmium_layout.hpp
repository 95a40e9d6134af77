// Cadmium v2 keeps its headers in one layout on its `main` branch, and in another on `dev-rt`. Some projects put the
// folder `cadmium` itself on the include path. `DEVSBRIDGE_CADMIUM(main,rt)` names a header by its place in each. A
// space after the comma would become part of the path.
#pragma once

#if __has_include(<cadmium/simulation/root_coordinator.hpp>)
#define DEVSBRIDGE_CADMIUM(main, rt) <cadmium/rt>
#elif __has_include(<cadmium/core/simulation/root_coordinator.hpp>)
#define DEVSBRIDGE_CADMIUM(main, rt) <cadmium/main>
#elif __has_include(<simulation/root_coordinator.hpp>)
#define DEVSBRIDGE_CADMIUM(main, rt) <rt>
#elif __has_include(<core/simulation/root_coordinator.hpp>)
#define DEVSBRIDGE_CADMIUM(main, rt) <main>
#endif
