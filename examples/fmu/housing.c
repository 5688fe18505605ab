/* An FMI 2.0 co-simulation of capacity * d(rise)/dt = power - conductance * rise. */
#include <math.h>
#include <stdlib.h>

#include "fmi2FunctionTypes.h"

enum { POWER, CONDUCTANCE, CAPACITY, RISE, COUNT };

const char *fmi2GetVersion(void) { return "2.0"; }
const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }
void fmi2FreeInstance(double *v) { free(v); }

fmi2Component fmi2Instantiate() {
    double *v = calloc(COUNT, sizeof *v);
    if (v) v[CONDUCTANCE] = v[CAPACITY] = 1;
    return v;
}

fmi2Status fmi2GetReal(double *v, const fmi2ValueReference at[], size_t n, double values[]) {
    while (n--) values[n] = v[at[n]];
    return fmi2OK;
}

fmi2Status fmi2SetReal(double *v, const fmi2ValueReference at[], size_t n, const double values[]) {
    while (n--) v[at[n]] = values[n];
    return fmi2OK;
}

fmi2Status fmi2DoStep(double *v, double time, double step, fmi2Boolean is_final) {
    double steady = v[POWER] / v[CONDUCTANCE];
    v[RISE] = steady + (v[RISE] - steady) * exp(-step * v[CONDUCTANCE] / v[CAPACITY]);
    return fmi2OK;
}

/* The standard asks for all of these, but this model has no use for them. */
#define IDLE(name) fmi2Status fmi2##name() { return fmi2OK; }
#define REFUSED(name) fmi2Status fmi2##name() { return fmi2Error; }
IDLE(SetDebugLogging) IDLE(SetupExperiment) IDLE(EnterInitializationMode)
IDLE(ExitInitializationMode) IDLE(Terminate)
REFUSED(Reset) REFUSED(GetInteger) REFUSED(SetInteger) REFUSED(GetBoolean) REFUSED(SetBoolean)
REFUSED(GetString) REFUSED(SetString) REFUSED(GetFMUstate) REFUSED(SetFMUstate)
REFUSED(FreeFMUstate) REFUSED(SerializedFMUstateSize) REFUSED(SerializeFMUstate)
REFUSED(DeSerializeFMUstate) REFUSED(GetDirectionalDerivative) REFUSED(SetRealInputDerivatives)
REFUSED(GetRealOutputDerivatives) REFUSED(CancelStep) REFUSED(GetStatus) REFUSED(GetRealStatus)
REFUSED(GetIntegerStatus) REFUSED(GetBooleanStatus) REFUSED(GetStringStatus)
