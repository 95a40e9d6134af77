/* The logger of FMI 2 takes a format and its arguments, and stable Rust cannot define such a function. */
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

typedef void (*Sink)(void *environment, int status, const char *category, const char *message);

static Sink sink;
static bool is_literal;

void devsbridge_start_log(Sink messages, bool takes_formats_literally) {
    sink = messages;
    is_literal = takes_formats_literally;
    /* What an FMU prints must reach the log before a crash. */
    setvbuf(stdout, NULL, _IOLBF, 0);
}

void devsbridge_fmi2_log(void *environment, const char *instance, int status, const char *category, const char *format, ...) {
    char message[16384] = "";
    va_list arguments;
    (void)instance;
    if (is_literal && format && strcmp(format, "%s") != 0) {
        sink(environment, status, category, format);
        return;
    }
    va_start(arguments, format);
    if (format) vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    sink(environment, status, category, message);
}
