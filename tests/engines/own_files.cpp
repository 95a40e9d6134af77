// Tests, appends to, renames and removes files in a folder that has `data.txt`, and prints what it sees on the way.
#include <devsbridge/detail/own_files.hpp>
#include <filesystem>
#include <fstream>
#include <iostream>

void show(const char* path) {
    std::cout << path << ": " << std::filesystem::exists(path) << (access(path, R_OK) == 0);
    for (std::ifstream file(path); file.peek() != EOF;) std::cout << static_cast<char>(file.get());
    std::cout << '\n';
}

int main() {
    show("log.txt");
    std::ofstream("log.txt") << " one";
    std::ofstream("./log.txt", std::ios::app) << " two";
    show("log.txt");
    std::ofstream("data.txt", std::ios::app) << " more";
    show("data.txt");
    std::filesystem::rename("log.txt", "kept.txt");
    show("log.txt");
    show("kept.txt");
    const int first = std::remove("data.txt"), second = std::remove("data.txt");
    std::cout << first << ' ' << second << '\n';
    show("data.txt");
    std::filesystem::create_directory("folder");
    std::cout << std::remove("folder") << '\n';
}
