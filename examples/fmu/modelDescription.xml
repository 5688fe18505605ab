<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="housing" guid="housing-1">
  <CoSimulation modelIdentifier="housing" canHandleVariableCommunicationStepSize="true"/>
  <ModelVariables>
    <ScalarVariable name="power" valueReference="0" causality="parameter" variability="fixed"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="conductance" valueReference="1" causality="parameter" variability="fixed"><Real start="1"/></ScalarVariable>
    <ScalarVariable name="capacity" valueReference="2" causality="parameter" variability="fixed"><Real start="1"/></ScalarVariable>
    <ScalarVariable name="rise" valueReference="3" causality="output" initial="exact"><Real start="0"/></ScalarVariable>
  </ModelVariables>
  <ModelStructure>
    <Outputs><Unknown index="4"/></Outputs>
  </ModelStructure>
</fmiModelDescription>
