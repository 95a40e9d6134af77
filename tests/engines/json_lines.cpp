// Reads one JSON text from each line, and writes it back, or `!` if the C++ shim refuses it.
#include <devsbridge/json.hpp>
#include <iostream>

int main() {
    for (std::string line; std::getline(std::cin, line);) {
        try {
            std::cout << devsbridge::Json::parse(line).dump() << '\n';
        } catch (const std::exception&) {
            std::cout << "!\n";
        }
    }
}
