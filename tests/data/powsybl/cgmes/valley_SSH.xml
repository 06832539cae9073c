<?xml version="1.0" encoding="UTF-8"?>
<rdf:RDF xmlns:eu="http://iec.ch/TC57/CIM100-European#" xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:cim="http://iec.ch/TC57/CIM100#" xmlns:md="http://iec.ch/TC57/61970-552/ModelDescription/1#">
    <md:FullModel rdf:about="urn:uuid:valley_N_STEADY_STATE_HYPOTHESIS_2025-01-01T00:00:00Z_1_1D__FM">
        <md:Model.scenarioTime>2025-01-01T00:00:00Z</md:Model.scenarioTime>
        <md:Model.created>2026-12-24T10:02:28Z</md:Model.created>
        <md:Model.description>SSH Model</md:Model.description>
        <md:Model.version>1</md:Model.version>
        <md:Model.DependentOn rdf:resource="urn:uuid:valley_N_EQUIPMENT_2025-01-01T00:00:00Z_1_1D__FM"/>
        <md:Model.profile>http://iec.ch/TC57/ns/CIM/SteadyStateHypothesis-EU/3.0</md:Model.profile>
        <md:Model.modelingAuthoritySet>powsybl.org</md:Model.modelingAuthoritySet>
    </md:FullModel>
    <cim:EnergyConsumer rdf:about="#_works">
        <cim:EnergyConsumer.p>300</cim:EnergyConsumer.p>
        <cim:EnergyConsumer.q>90</cim:EnergyConsumer.q>
    </cim:EnergyConsumer>
    <cim:EnergyConsumer rdf:about="#_homes">
        <cim:EnergyConsumer.p>160</cim:EnergyConsumer.p>
        <cim:EnergyConsumer.q>40</cim:EnergyConsumer.q>
    </cim:EnergyConsumer>
    <cim:RatioTapChanger rdf:about="#_step+down_PT_RTC_1">
        <cim:TapChanger.controlEnabled>false</cim:TapChanger.controlEnabled>
        <cim:TapChanger.step>1</cim:TapChanger.step>
    </cim:RatioTapChanger>
    <cim:SynchronousMachine rdf:about="#_hydro">
        <cim:RegulatingCondEq.controlEnabled>true</cim:RegulatingCondEq.controlEnabled>
        <cim:RotatingMachine.p>-250</cim:RotatingMachine.p>
        <cim:RotatingMachine.q>0</cim:RotatingMachine.q>
        <cim:SynchronousMachine.referencePriority>0</cim:SynchronousMachine.referencePriority>
        <cim:SynchronousMachine.operatingMode rdf:resource="http://iec.ch/TC57/CIM100#SynchronousMachineOperatingMode.generator"/>
    </cim:SynchronousMachine>
    <cim:SynchronousMachine rdf:about="#_steam">
        <cim:RegulatingCondEq.controlEnabled>true</cim:RegulatingCondEq.controlEnabled>
        <cim:RotatingMachine.p>-150</cim:RotatingMachine.p>
        <cim:RotatingMachine.q>0</cim:RotatingMachine.q>
        <cim:SynchronousMachine.referencePriority>0</cim:SynchronousMachine.referencePriority>
        <cim:SynchronousMachine.operatingMode rdf:resource="http://iec.ch/TC57/CIM100#SynchronousMachineOperatingMode.generator"/>
    </cim:SynchronousMachine>
    <cim:LinearShuntCompensator rdf:about="#_bank">
        <cim:ShuntCompensator.sections>2</cim:ShuntCompensator.sections>
        <cim:RegulatingCondEq.controlEnabled>false</cim:RegulatingCondEq.controlEnabled>
    </cim:LinearShuntCompensator>
    <cim:RegulatingControl rdf:about="#_hydro_RC">
        <cim:RegulatingControl.discrete>false</cim:RegulatingControl.discrete>
        <cim:RegulatingControl.enabled>true</cim:RegulatingControl.enabled>
        <cim:RegulatingControl.targetDeadband>0</cim:RegulatingControl.targetDeadband>
        <cim:RegulatingControl.targetValue>410</cim:RegulatingControl.targetValue>
        <cim:RegulatingControl.targetValueUnitMultiplier rdf:resource="http://iec.ch/TC57/CIM100#UnitMultiplier.k"/>
    </cim:RegulatingControl>
    <cim:RegulatingControl rdf:about="#_steam_RC">
        <cim:RegulatingControl.discrete>false</cim:RegulatingControl.discrete>
        <cim:RegulatingControl.enabled>true</cim:RegulatingControl.enabled>
        <cim:RegulatingControl.targetDeadband>0</cim:RegulatingControl.targetDeadband>
        <cim:RegulatingControl.targetValue>406</cim:RegulatingControl.targetValue>
        <cim:RegulatingControl.targetValueUnitMultiplier rdf:resource="http://iec.ch/TC57/CIM100#UnitMultiplier.k"/>
    </cim:RegulatingControl>
    <cim:Terminal rdf:about="#_hydro_SM_T_1">
        <cim:ACDCTerminal.connected>true</cim:ACDCTerminal.connected>
    </cim:Terminal>
    <cim:Terminal rdf:about="#_works_EC_T_1">
        <cim:ACDCTerminal.connected>true</cim:ACDCTerminal.connected>
    </cim:Terminal>
    <cim:Terminal rdf:about="#_south_ACLS_T_1">
        <cim:ACDCTerminal.connected>true</cim:ACDCTerminal.connected>
    </cim:Terminal>
    <cim:Terminal rdf:about="#_south_ACLS_T_2">
        <cim:ACDCTerminal.connected>true</cim:ACDCTerminal.connected>
    </cim:Terminal>
    <cim:Terminal rdf:about="#_north_ACLS_T_1">
        <cim:ACDCTerminal.connected>true</cim:ACDCTerminal.connected>
    </cim:Terminal>
    <cim:Terminal rdf:about="#_north_ACLS_T_2">
        <cim:ACDCTerminal.connected>true</cim:ACDCTerminal.connected>
    </cim:Terminal>
    <cim:Terminal rdf:about="#_direct_ACLS_T_1">
        <cim:ACDCTerminal.connected>true</cim:ACDCTerminal.connected>
    </cim:Terminal>
    <cim:Terminal rdf:about="#_direct_ACLS_T_2">
        <cim:ACDCTerminal.connected>true</cim:ACDCTerminal.connected>
    </cim:Terminal>
    <cim:Terminal rdf:about="#_bank_SC_T_1">
        <cim:ACDCTerminal.connected>true</cim:ACDCTerminal.connected>
    </cim:Terminal>
    <cim:Terminal rdf:about="#_homes_EC_T_1">
        <cim:ACDCTerminal.connected>true</cim:ACDCTerminal.connected>
    </cim:Terminal>
    <cim:Terminal rdf:about="#_steam_SM_T_1">
        <cim:ACDCTerminal.connected>true</cim:ACDCTerminal.connected>
    </cim:Terminal>
    <cim:Terminal rdf:about="#_step+down_PT_T_1">
        <cim:ACDCTerminal.connected>true</cim:ACDCTerminal.connected>
    </cim:Terminal>
    <cim:Terminal rdf:about="#_step+down_PT_T_2">
        <cim:ACDCTerminal.connected>true</cim:ACDCTerminal.connected>
    </cim:Terminal>
    <cim:Terminal rdf:about="#_charged_ACLS_T_1">
        <cim:ACDCTerminal.connected>true</cim:ACDCTerminal.connected>
    </cim:Terminal>
    <cim:Terminal rdf:about="#_charged_ACLS_T_2">
        <cim:ACDCTerminal.connected>false</cim:ACDCTerminal.connected>
    </cim:Terminal>
</rdf:RDF>
