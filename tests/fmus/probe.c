/* A tank for FMI 2 and FMI 3 that fails on any call which the standard does not allow. make.py lists its variables.
 *
 * The level rises at flow / area. At the brim the tank tips over and is empty again, which is an event.
 */
#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#if VERSION == 2
#include "fmi2Functions.h"
#define FMI(name) fmi2##name
#define LOG(tank, status, text) (tank)->log(NULL, "tank", status, "probe", "%s at %g", text, (tank)->time)
typedef fmi2CallbackLogger Logger;
#else
#include "fmi3Functions.h"
#define FMI(name) fmi3##name
#define LOG(tank, status, text) (tank)->log(NULL, status, "probe", text)
typedef fmi3LogMessageCallback Logger;
#endif
typedef FMI(Status) Status;
typedef const FMI(ValueReference) References[];

/* An input and the output that echoes it have neighbouring references, from ECHOES on. */
enum { LEVEL, FLOW, AREA, BRIM, TIPS, FAULT, FAULT_TIME, ONLY_STEP, RESOURCE, ALARM, ROWS, POUR, TIP, POURED, TIME, TOLERANCE, ECHOES = 20 };
enum { NONE, FAILS, CRASHES, ENDS, DISCARDS, EXITS, HANGS, CRASHES_AT_EXIT };
enum { INSTANTIATED, CONFIGURING, INITIALIZING, STEPPING, IN_EVENT };

typedef struct {
    Logger log;
    int mode, uses_event_mode, returns_early, is_full;
    double time, stop, values[ECHOES];
    unsigned char echoes[20][128];
    size_t binary_size;
} Tank;

#define REQUIRE(tank, condition) \
    if (!(condition)) return LOG(tank, FMI(Error), "broken: " #condition), FMI(Error)

static Tank *create(Logger log, const char *resources) {
    char path[4096];
    Tank *tank = calloc(1, sizeof(Tank));
    *tank = (Tank){.log = log, .values = {[FLOW] = 1, [AREA] = 1, [BRIM] = 1e9, [ALARM] = 1e9, [ROWS] = 2}};
    snprintf(path, sizeof path, "%snumber.txt", resources);
    FILE *file = fopen(path, "r");
    if (!file || fscanf(file, "%lf", &tank->values[RESOURCE]) != 1) return NULL;
    fclose(file);
    LOG(tank, FMI(OK), "made");
    return tank;
}

static void tip_over(Tank *tank) {
    tank->values[POURED] = tank->values[LEVEL];
    tank->values[LEVEL] = tank->is_full = 0;
    tank->values[TIPS]++;
}

/* It stops early at the brim if it may, and at the end of its run. */
static Status step(Tank *tank, double from, double length, int *has_ended) {
    double *values = tank->values, end = from + length, rate = values[FLOW] / values[AREA];
    REQUIRE(tank, tank->mode == STEPPING && fabs(from - tank->time) < 1e-9 && length > 1e-12);
    REQUIRE(tank, end <= tank->stop + 1e-9);
    REQUIRE(tank, values[ONLY_STEP] == 0 || fabs(length - values[ONLY_STEP]) < 1e-12);
    if (values[FAULT] != NONE && end > values[FAULT_TIME] && rate > 0) {
        printf("last words\n");
        if (values[FAULT] == CRASHES) raise(SIGSEGV);
        if (values[FAULT] == EXITS) exit(3);
        for (volatile int hangs = values[FAULT] == HANGS; hangs;) {}
        if (values[FAULT] == FAILS) return LOG(tank, FMI(Error), "the valve is stuck"), FMI(Error);
        if (values[FAULT] == DISCARDS) return FMI(Discard);
        end = values[FAULT_TIME], *has_ended = 1;
    }
    while (values[LEVEL] + rate * (end - tank->time) >= values[BRIM]) {
        tank->time += (values[BRIM] - values[LEVEL]) / rate;
        values[LEVEL] = values[BRIM];
        LOG(tank, FMI(Warning), "full");
        if (tank->returns_early) return tank->is_full = 1, FMI(OK);
        tip_over(tank);
    }
    values[LEVEL] += rate * (end - tank->time);
    tank->time = end;
    return FMI(OK);
}

static Status may_set(Tank *tank, unsigned reference) {
    int is_input = reference == FLOW || reference == AREA || reference >= ECHOES;
    REQUIRE(tank, (reference == ROWS) == (tank->mode == CONFIGURING));
    REQUIRE(tank, is_input || tank->mode <= INITIALIZING);
    REQUIRE(tank, reference == FLOW || !(tank->uses_event_mode && tank->mode == STEPPING));
    return FMI(OK);
}

#define ECHO(tank, reference) (tank)->echoes[((reference) - ECHOES) / 2]
#if VERSION == 2
#define COUNT
#define BYTES sizeof *values
#else
#define COUNT , size_t count
#define BYTES (references_count == 1 ? count : 1) * sizeof *values
#endif
#define ACCESSORS(name) \
    Status FMI(Get##name)(void *instance, References references, size_t references_count, FMI(name) values[] COUNT) { \
        Tank *tank = instance; \
        for (size_t i = 0; i < references_count; i++) { \
            if (references[i] < ECHOES) values[i] = tank->values[references[i]]; \
            else memcpy(values + i, ECHO(tank, references[i]), BYTES); \
        } \
        return FMI(OK); \
    } \
    Status FMI(Set##name)(void *instance, References references, size_t references_count, const FMI(name) values[] COUNT) { \
        Tank *tank = instance; \
        for (size_t i = 0; i < references_count; i++) { \
            if (may_set(tank, references[i]) != FMI(OK)) return FMI(Error); \
            if (references[i] < ECHOES) tank->values[references[i]] = values[i]; \
            else memcpy(ECHO(tank, references[i]), values + i, BYTES); \
        } \
        return FMI(OK); \
    }

ACCESSORS(Boolean)

Status FMI(GetString)(void *instance, References references, size_t references_count, FMI(String) values[] COUNT) {
    values[0] = (char *)ECHO((Tank *)instance, references[0]);
    return references_count == 1 && BYTES == sizeof *values ? FMI(OK) : FMI(Error);
}

Status FMI(SetString)(void *instance, References references, size_t references_count, const FMI(String) values[] COUNT) {
    strcpy((char *)ECHO((Tank *)instance, references[0]), values[0]);
    return references_count == 1 && BYTES == sizeof *values ? FMI(OK) : FMI(Error);
}

static Status change_mode(Tank *tank, int from, int to) {
    REQUIRE(tank, tank->mode == from);
    tank->mode = to;
    return FMI(OK);
}

Status FMI(ExitInitializationMode)(void *instance) {
    return change_mode(instance, INITIALIZING, ((Tank *)instance)->uses_event_mode ? IN_EVENT : STEPPING);
}
Status FMI(Terminate)(void *instance) { return LOG((Tank *)instance, FMI(OK), "terminated"), FMI(OK); }
void FMI(FreeInstance)(void *instance) {
    if (((Tank *)instance)->values[FAULT] == CRASHES_AT_EXIT) atexit(abort);
    free(instance);
}

#if VERSION == 2
ACCESSORS(Real)
ACCESSORS(Integer)

void *fmi2Instantiate(fmi2String, fmi2Type, fmi2String, fmi2String uri, const fmi2CallbackFunctions *functions, int, int) {
    /* Like many real FMUs, it does not decode the URI. */
    char path[2048];
    snprintf(path, sizeof path, "%s/", uri + strlen("file://"));
    return create(functions->logger, path);
}
Status fmi2SetupExperiment(void *instance, int has_tolerance, double tolerance, double, int has_stop, double stop) {
    ((Tank *)instance)->stop = has_stop ? stop : INFINITY;
    ((Tank *)instance)->values[TOLERANCE] = has_tolerance * tolerance;
    return fmi2OK;
}
Status fmi2EnterInitializationMode(void *instance) { return change_mode(instance, INSTANTIATED, INITIALIZING); }
Status fmi2DoStep(void *instance, double from, double length, int) {
    int has_ended = 0;
    Status status = step(instance, from, length, &has_ended);
    return has_ended ? fmi2Discard : status;
}
Status fmi2GetBooleanStatus(void *instance, const fmi2StatusKind kind, int *value) {
    *value = kind == fmi2Terminated && ((Tank *)instance)->values[FAULT] == ENDS;
    return fmi2OK;
}
Status fmi2GetRealStatus(void *instance, const fmi2StatusKind kind, double *value) {
    *value = ((Tank *)instance)->time;
    return kind == fmi2LastSuccessfulTime ? fmi2OK : fmi2Error;
}
#else
ACCESSORS(Float32) ACCESSORS(Float64) ACCESSORS(Int8) ACCESSORS(UInt8) ACCESSORS(Int16) ACCESSORS(UInt16)
ACCESSORS(Int32) ACCESSORS(UInt32) ACCESSORS(Int64) ACCESSORS(UInt64)

void *fmi3InstantiateCoSimulation(fmi3String, fmi3String, fmi3String resources, bool, bool, bool uses_event_mode,
        bool returns_early, References, size_t, void *, Logger log, fmi3IntermediateUpdateCallback) {
    Tank *tank = create(log, resources);
    if (tank) tank->uses_event_mode = uses_event_mode, tank->returns_early = returns_early;
    return tank;
}
Status fmi3EnterInitializationMode(void *instance, bool has_tolerance, double tolerance, double, bool has_stop, double stop) {
    ((Tank *)instance)->stop = has_stop ? stop : INFINITY;
    ((Tank *)instance)->values[TOLERANCE] = has_tolerance * tolerance;
    return change_mode(instance, INSTANTIATED, INITIALIZING);
}
Status fmi3EnterConfigurationMode(void *instance) { return change_mode(instance, INSTANTIATED, CONFIGURING); }
Status fmi3ExitConfigurationMode(void *instance) { return change_mode(instance, CONFIGURING, INSTANTIATED); }
Status fmi3EnterEventMode(void *instance) { return change_mode(instance, STEPPING, IN_EVENT); }
Status fmi3EnterStepMode(void *instance) { return change_mode(instance, IN_EVENT, STEPPING); }
Status fmi3DoStep(void *instance, double from, double length, bool, bool *has_event, bool *ends, bool *is_early, double *time) {
    Tank *tank = instance;
    int has_ended = 0;
    Status status = step(tank, from, length, &has_ended);
    *has_event = tank->is_full, *ends = has_ended, *time = tank->time, *is_early = tank->returns_early && *time < from + length;
    return status;
}
/* The alarm is an event that it announces, and for which it does not return early. */
Status fmi3UpdateDiscreteStates(void *instance, bool *again, bool *ends, bool *, bool *, bool *has_next, double *next) {
    Tank *tank = instance;
    REQUIRE(tank, tank->mode == IN_EVENT);
    int rings = tank->time >= tank->values[ALARM];
    *again = tank->is_full || tank->values[POUR] || rings, *ends = false;
    tank->values[TIP] = *again, tank->values[POUR] = 0;
    if (*again) tip_over(tank);
    if (rings) tank->values[ALARM] = 1e9;
    *has_next = tank->values[ALARM] < 1e9, *next = tank->values[ALARM];
    return fmi3OK;
}
Status fmi3GetClock(void *instance, References references, size_t, bool values[]) {
    REQUIRE((Tank *)instance, ((Tank *)instance)->mode == IN_EVENT);
    values[0] = ((Tank *)instance)->values[references[0]];
    return fmi3OK;
}
Status fmi3SetClock(void *instance, References references, size_t, const bool values[]) {
    REQUIRE((Tank *)instance, ((Tank *)instance)->mode == IN_EVENT);
    ((Tank *)instance)->values[references[0]] = values[0];
    return fmi3OK;
}
Status fmi3GetBinary(void *instance, References references, size_t, size_t sizes[], fmi3Binary values[], size_t) {
    sizes[0] = ((Tank *)instance)->binary_size, values[0] = ECHO((Tank *)instance, references[0]);
    return fmi3OK;
}
Status fmi3SetBinary(void *instance, References references, size_t, const size_t sizes[], const fmi3Binary values[], size_t) {
    memcpy(ECHO((Tank *)instance, references[0]), values[0], ((Tank *)instance)->binary_size = sizes[0]);
    return fmi3OK;
}
#if RESTORES
Status fmi3GetFMUState(void *instance, void **state) { return *state = memcpy(malloc(sizeof(Tank)), instance, sizeof(Tank)), fmi3OK; }
Status fmi3SetFMUState(void *instance, void *state) { return memcpy(instance, state, sizeof(Tank)), fmi3OK; }
Status fmi3FreeFMUState(void *, void **state) { return free(*state), *state = NULL, fmi3OK; }
#endif
#endif
