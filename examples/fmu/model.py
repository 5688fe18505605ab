"""The inputs of the study are the FMU's parameters of the same names."""

from fmpy import simulate_fmu


def simulate(**parameters):
    result = simulate_fmu("housing.fmu", start_values=parameters, stop_time=600, output=["rise"])
    return result["rise"][-1]
