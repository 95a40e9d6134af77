// A template finds an operator that is declared after it only in the namespaces of its operands. Models declare
// `operator<<` for standard types, such as tuples, before they include Cadmium, but join.hpp includes it first of all. So
// those templates get a stream that belongs to the global namespace and to Cadmium's.
#pragma once

#include <sstream>

namespace cadmium {
struct DevsbridgeLookup {};
}  // namespace cadmium

template <typename Stream>
struct DevsbridgeStream : Stream, cadmium::DevsbridgeLookup {
    using Stream::Stream;
};

// Cadmium writes `std::` before the names that a macro replaces with these.
namespace std {
typedef DevsbridgeStream<stringstream> devsbridge_stringstream;
typedef DevsbridgeStream<ostringstream> devsbridge_ostringstream;
}  // namespace std
