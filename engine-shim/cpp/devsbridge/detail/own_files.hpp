// Every part of a split runs the same `main`, so all would write the same logs, over each other. In the federate `a`,
// a stream that writes `log.csv` therefore writes `log.a.csv`.
//
// The file streams of libstdc++ open their files with `fopen64`, which this replaces. It uses no heap, because the order
// of an adevs model's addresses must be the same in every part.
#pragma once

#include <sys/stat.h>

#include <climits>
#include <cstdio>
#include <cstdlib>
#include <cstring>

#if defined(__GLIBC__) && defined(__LP64__)

extern "C" FILE* devsbridge_fopen(const char*, const char*) __asm__("fopen");

extern "C" __attribute__((weak, visibility("default"))) FILE* fopen64(const char* path, const char* mode) {
    const char* const part = std::getenv("DEVSBRIDGE_PART");
    struct stat file;
    if (!part || (stat(path, &file) == 0 && !S_ISREG(file.st_mode)) || std::strncmp(path, "/dev/", 5) == 0) {
        return devsbridge_fopen(path, mode);
    }
    const char* const slash = std::strrchr(path, '/');
    const char* ending = std::strrchr(slash ? slash : path, '.');
    if (!ending) ending = path + std::strlen(path);
    char own[PATH_MAX];
    std::snprintf(own, sizeof own, "%.*s.%s%s", static_cast<int>(ending - path), path, part, ending);
    // A program that reads back what it has written must find it, and not what an earlier run has left.
    static ino_t written[256];
    static unsigned count = 0;
    constexpr unsigned room = sizeof written / sizeof *written;
    if (mode[0] == 'r') {
        bool is_own = false;
        if (stat(own, &file) == 0) {
            for (const ino_t node : written) is_own |= node == file.st_ino;
        }
        return devsbridge_fopen(is_own ? own : path, mode);
    }
    FILE* const opened = devsbridge_fopen(own, mode);
    if (opened && stat(own, &file) == 0) written[count++ % room] = file.st_ino;
    return opened;
}

#endif
