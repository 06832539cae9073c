<?xml version="1.0" encoding="UTF-8"?>
<rdf:RDF xmlns:eu="http://iec.ch/TC57/CIM100-European#" xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:cim="http://iec.ch/TC57/CIM100#" xmlns:md="http://iec.ch/TC57/61970-552/ModelDescription/1#">
    <md:FullModel rdf:about="urn:uuid:valley_N_EQUIPMENT_2025-01-01T00:00:00Z_1_1D__FM">
        <md:Model.scenarioTime>2025-01-01T00:00:00Z</md:Model.scenarioTime>
        <md:Model.created>2026-12-24T10:02:28Z</md:Model.created>
        <md:Model.description>EQ Model</md:Model.description>
        <md:Model.version>1</md:Model.version>
        <md:Model.profile>http://iec.ch/TC57/ns/CIM/CoreEquipment-EU/3.0</md:Model.profile>
        <md:Model.modelingAuthoritySet>powsybl.org</md:Model.modelingAuthoritySet>
    </md:FullModel>
    <cim:ConnectivityNode rdf:ID="_B10_TN_CN">
        <cim:IdentifiedObject.mRID>B10_TN_CN</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>B10</cim:IdentifiedObject.name>
        <cim:ConnectivityNode.ConnectivityNodeContainer rdf:resource="#_Dam400"/>
    </cim:ConnectivityNode>
    <cim:ConnectivityNode rdf:ID="_plant_TN_CN">
        <cim:IdentifiedObject.mRID>plant_TN_CN</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>plant</cim:IdentifiedObject.name>
        <cim:ConnectivityNode.ConnectivityNodeContainer rdf:resource="#_Plant380"/>
    </cim:ConnectivityNode>
    <cim:ConnectivityNode rdf:ID="_high_TN_CN">
        <cim:IdentifiedObject.mRID>high_TN_CN</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>high</cim:IdentifiedObject.name>
        <cim:ConnectivityNode.ConnectivityNodeContainer rdf:resource="#_Town400"/>
    </cim:ConnectivityNode>
    <cim:ConnectivityNode rdf:ID="_low_TN_CN">
        <cim:IdentifiedObject.mRID>low_TN_CN</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>low</cim:IdentifiedObject.name>
        <cim:ConnectivityNode.ConnectivityNodeContainer rdf:resource="#_Town225"/>
    </cim:ConnectivityNode>
    <cim:Terminal rdf:ID="_hydro_SM_T_1">
        <cim:IdentifiedObject.mRID>hydro_SM_T_1</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>hydro</cim:IdentifiedObject.name>
        <cim:Terminal.ConductingEquipment rdf:resource="#_hydro"/>
        <cim:Terminal.ConnectivityNode rdf:resource="#_B10_TN_CN"/>
        <cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber>
    </cim:Terminal>
    <cim:Terminal rdf:ID="_works_EC_T_1">
        <cim:IdentifiedObject.mRID>works_EC_T_1</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>works</cim:IdentifiedObject.name>
        <cim:Terminal.ConductingEquipment rdf:resource="#_works"/>
        <cim:Terminal.ConnectivityNode rdf:resource="#_high_TN_CN"/>
        <cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber>
    </cim:Terminal>
    <cim:Terminal rdf:ID="_south_ACLS_T_1">
        <cim:IdentifiedObject.mRID>south_ACLS_T_1</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>south</cim:IdentifiedObject.name>
        <cim:Terminal.ConductingEquipment rdf:resource="#_south"/>
        <cim:Terminal.ConnectivityNode rdf:resource="#_plant_TN_CN"/>
        <cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber>
    </cim:Terminal>
    <cim:Terminal rdf:ID="_south_ACLS_T_2">
        <cim:IdentifiedObject.mRID>south_ACLS_T_2</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>south</cim:IdentifiedObject.name>
        <cim:Terminal.ConductingEquipment rdf:resource="#_south"/>
        <cim:Terminal.ConnectivityNode rdf:resource="#_high_TN_CN"/>
        <cim:ACDCTerminal.sequenceNumber>2</cim:ACDCTerminal.sequenceNumber>
    </cim:Terminal>
    <cim:Terminal rdf:ID="_north_ACLS_T_1">
        <cim:IdentifiedObject.mRID>north_ACLS_T_1</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>north</cim:IdentifiedObject.name>
        <cim:Terminal.ConductingEquipment rdf:resource="#_north"/>
        <cim:Terminal.ConnectivityNode rdf:resource="#_B10_TN_CN"/>
        <cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber>
    </cim:Terminal>
    <cim:Terminal rdf:ID="_north_ACLS_T_2">
        <cim:IdentifiedObject.mRID>north_ACLS_T_2</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>north</cim:IdentifiedObject.name>
        <cim:Terminal.ConductingEquipment rdf:resource="#_north"/>
        <cim:Terminal.ConnectivityNode rdf:resource="#_plant_TN_CN"/>
        <cim:ACDCTerminal.sequenceNumber>2</cim:ACDCTerminal.sequenceNumber>
    </cim:Terminal>
    <cim:Terminal rdf:ID="_direct_ACLS_T_1">
        <cim:IdentifiedObject.mRID>direct_ACLS_T_1</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>direct</cim:IdentifiedObject.name>
        <cim:Terminal.ConductingEquipment rdf:resource="#_direct"/>
        <cim:Terminal.ConnectivityNode rdf:resource="#_B10_TN_CN"/>
        <cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber>
    </cim:Terminal>
    <cim:Terminal rdf:ID="_direct_ACLS_T_2">
        <cim:IdentifiedObject.mRID>direct_ACLS_T_2</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>direct</cim:IdentifiedObject.name>
        <cim:Terminal.ConductingEquipment rdf:resource="#_direct"/>
        <cim:Terminal.ConnectivityNode rdf:resource="#_high_TN_CN"/>
        <cim:ACDCTerminal.sequenceNumber>2</cim:ACDCTerminal.sequenceNumber>
    </cim:Terminal>
    <cim:Terminal rdf:ID="_bank_SC_T_1">
        <cim:IdentifiedObject.mRID>bank_SC_T_1</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>bank</cim:IdentifiedObject.name>
        <cim:Terminal.ConductingEquipment rdf:resource="#_bank"/>
        <cim:Terminal.ConnectivityNode rdf:resource="#_low_TN_CN"/>
        <cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber>
    </cim:Terminal>
    <cim:Terminal rdf:ID="_homes_EC_T_1">
        <cim:IdentifiedObject.mRID>homes_EC_T_1</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>homes</cim:IdentifiedObject.name>
        <cim:Terminal.ConductingEquipment rdf:resource="#_homes"/>
        <cim:Terminal.ConnectivityNode rdf:resource="#_low_TN_CN"/>
        <cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber>
    </cim:Terminal>
    <cim:Terminal rdf:ID="_steam_SM_T_1">
        <cim:IdentifiedObject.mRID>steam_SM_T_1</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>steam</cim:IdentifiedObject.name>
        <cim:Terminal.ConductingEquipment rdf:resource="#_steam"/>
        <cim:Terminal.ConnectivityNode rdf:resource="#_plant_TN_CN"/>
        <cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber>
    </cim:Terminal>
    <cim:Terminal rdf:ID="_step+down_PT_T_1">
        <cim:IdentifiedObject.mRID>step+down_PT_T_1</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>step down</cim:IdentifiedObject.name>
        <cim:Terminal.ConductingEquipment rdf:resource="#_step+down"/>
        <cim:Terminal.ConnectivityNode rdf:resource="#_high_TN_CN"/>
        <cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber>
    </cim:Terminal>
    <cim:Terminal rdf:ID="_step+down_PT_T_2">
        <cim:IdentifiedObject.mRID>step+down_PT_T_2</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>step down</cim:IdentifiedObject.name>
        <cim:Terminal.ConductingEquipment rdf:resource="#_step+down"/>
        <cim:Terminal.ConnectivityNode rdf:resource="#_low_TN_CN"/>
        <cim:ACDCTerminal.sequenceNumber>2</cim:ACDCTerminal.sequenceNumber>
    </cim:Terminal>
    <cim:Terminal rdf:ID="_charged_ACLS_T_1">
        <cim:IdentifiedObject.mRID>charged_ACLS_T_1</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>charged</cim:IdentifiedObject.name>
        <cim:Terminal.ConductingEquipment rdf:resource="#_charged"/>
        <cim:Terminal.ConnectivityNode rdf:resource="#_high_TN_CN"/>
        <cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber>
    </cim:Terminal>
    <cim:Terminal rdf:ID="_charged_ACLS_T_2">
        <cim:IdentifiedObject.mRID>charged_ACLS_T_2</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>charged</cim:IdentifiedObject.name>
        <cim:Terminal.ConductingEquipment rdf:resource="#_charged"/>
        <cim:Terminal.ConnectivityNode rdf:resource="#_B10_TN_CN"/>
        <cim:ACDCTerminal.sequenceNumber>2</cim:ACDCTerminal.sequenceNumber>
    </cim:Terminal>
    <cim:GeographicalRegion rdf:ID="_default+region_GR">
        <cim:IdentifiedObject.mRID>default+region_GR</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>default region</cim:IdentifiedObject.name>
    </cim:GeographicalRegion>
    <cim:SubGeographicalRegion rdf:ID="_default+region_SGR">
        <cim:IdentifiedObject.mRID>default+region_SGR</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>default region</cim:IdentifiedObject.name>
        <cim:SubGeographicalRegion.Region rdf:resource="#_default+region_GR"/>
    </cim:SubGeographicalRegion>
    <cim:Substation rdf:ID="_Dam">
        <cim:IdentifiedObject.mRID>Dam</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>Dam</cim:IdentifiedObject.name>
        <cim:Substation.Region rdf:resource="#_default+region_SGR"/>
    </cim:Substation>
    <cim:Substation rdf:ID="_Plant">
        <cim:IdentifiedObject.mRID>Plant</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>Plant</cim:IdentifiedObject.name>
        <cim:Substation.Region rdf:resource="#_default+region_SGR"/>
    </cim:Substation>
    <cim:Substation rdf:ID="_Town">
        <cim:IdentifiedObject.mRID>Town</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>Town</cim:IdentifiedObject.name>
        <cim:Substation.Region rdf:resource="#_default+region_SGR"/>
    </cim:Substation>
    <cim:BaseVoltage rdf:ID="_225_BV">
        <cim:IdentifiedObject.mRID>225_BV</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>225</cim:IdentifiedObject.name>
        <cim:BaseVoltage.nominalVoltage>225</cim:BaseVoltage.nominalVoltage>
    </cim:BaseVoltage>
    <cim:BaseVoltage rdf:ID="_380_BV">
        <cim:IdentifiedObject.mRID>380_BV</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>380</cim:IdentifiedObject.name>
        <cim:BaseVoltage.nominalVoltage>380</cim:BaseVoltage.nominalVoltage>
    </cim:BaseVoltage>
    <cim:BaseVoltage rdf:ID="_400_BV">
        <cim:IdentifiedObject.mRID>400_BV</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>400</cim:IdentifiedObject.name>
        <cim:BaseVoltage.nominalVoltage>400</cim:BaseVoltage.nominalVoltage>
    </cim:BaseVoltage>
    <cim:VoltageLevel rdf:ID="_Dam400">
        <cim:IdentifiedObject.mRID>Dam400</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>Dam400</cim:IdentifiedObject.name>
        <cim:VoltageLevel.Substation rdf:resource="#_Dam"/>
        <cim:VoltageLevel.BaseVoltage rdf:resource="#_400_BV"/>
    </cim:VoltageLevel>
    <cim:VoltageLevel rdf:ID="_Plant380">
        <cim:IdentifiedObject.mRID>Plant380</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>Plant380</cim:IdentifiedObject.name>
        <cim:VoltageLevel.Substation rdf:resource="#_Plant"/>
        <cim:VoltageLevel.BaseVoltage rdf:resource="#_380_BV"/>
    </cim:VoltageLevel>
    <cim:VoltageLevel rdf:ID="_Town400">
        <cim:IdentifiedObject.mRID>Town400</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>Town400</cim:IdentifiedObject.name>
        <cim:VoltageLevel.Substation rdf:resource="#_Town"/>
        <cim:VoltageLevel.BaseVoltage rdf:resource="#_400_BV"/>
    </cim:VoltageLevel>
    <cim:VoltageLevel rdf:ID="_Town225">
        <cim:IdentifiedObject.mRID>Town225</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>Town225</cim:IdentifiedObject.name>
        <cim:VoltageLevel.Substation rdf:resource="#_Town"/>
        <cim:VoltageLevel.BaseVoltage rdf:resource="#_225_BV"/>
    </cim:VoltageLevel>
    <cim:EnergyConsumer rdf:ID="_works">
        <cim:IdentifiedObject.mRID>works</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>works</cim:IdentifiedObject.name>
        <cim:Equipment.EquipmentContainer rdf:resource="#_Town400"/>
    </cim:EnergyConsumer>
    <cim:EnergyConsumer rdf:ID="_homes">
        <cim:IdentifiedObject.mRID>homes</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>homes</cim:IdentifiedObject.name>
        <cim:Equipment.EquipmentContainer rdf:resource="#_Town225"/>
    </cim:EnergyConsumer>
    <cim:LoadArea rdf:ID="_valley_N_LA">
        <cim:IdentifiedObject.mRID>valley_N_LA</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>valley Load Area</cim:IdentifiedObject.name>
    </cim:LoadArea>
    <cim:SubLoadArea rdf:ID="_valley_N_SLA">
        <cim:IdentifiedObject.mRID>valley_N_SLA</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>valley SubLoad Area</cim:IdentifiedObject.name>
        <cim:SubLoadArea.LoadArea rdf:resource="#_valley_N_LA"/>
    </cim:SubLoadArea>
    <cim:RegulatingControl rdf:ID="_hydro_RC">
        <cim:IdentifiedObject.mRID>hydro_RC</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>RC_hydro</cim:IdentifiedObject.name>
        <cim:RegulatingControl.Terminal rdf:resource="#_hydro_SM_T_1"/>
        <cim:RegulatingControl.mode rdf:resource="http://iec.ch/TC57/CIM100#RegulatingControlModeKind.voltage"/>
    </cim:RegulatingControl>
    <cim:SynchronousMachine rdf:ID="_hydro">
        <cim:IdentifiedObject.mRID>hydro</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>hydro</cim:IdentifiedObject.name>
        <cim:Equipment.EquipmentContainer rdf:resource="#_Dam400"/>
        <cim:RotatingMachine.GeneratingUnit rdf:resource="#_hydro_HGU"/>
        <cim:RegulatingCondEq.RegulatingControl rdf:resource="#_hydro_RC"/>
        <cim:SynchronousMachine.minQ>-300</cim:SynchronousMachine.minQ>
        <cim:SynchronousMachine.maxQ>400</cim:SynchronousMachine.maxQ>
        <cim:RotatingMachine.ratedS>900</cim:RotatingMachine.ratedS>
        <cim:SynchronousMachine.type rdf:resource="http://iec.ch/TC57/CIM100#SynchronousMachineKind.generator"/>
    </cim:SynchronousMachine>
    <cim:HydroGeneratingUnit rdf:ID="_hydro_HGU">
        <cim:IdentifiedObject.mRID>hydro_HGU</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>GU_hydro</cim:IdentifiedObject.name>
        <cim:GeneratingUnit.minOperatingP>0</cim:GeneratingUnit.minOperatingP>
        <cim:GeneratingUnit.maxOperatingP>900</cim:GeneratingUnit.maxOperatingP>
        <cim:Equipment.EquipmentContainer rdf:resource="#_Dam"/>
    </cim:HydroGeneratingUnit>
    <cim:RegulatingControl rdf:ID="_steam_RC">
        <cim:IdentifiedObject.mRID>steam_RC</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>RC_steam</cim:IdentifiedObject.name>
        <cim:RegulatingControl.Terminal rdf:resource="#_steam_SM_T_1"/>
        <cim:RegulatingControl.mode rdf:resource="http://iec.ch/TC57/CIM100#RegulatingControlModeKind.voltage"/>
    </cim:RegulatingControl>
    <cim:CurveData rdf:ID="_steam_SM_0_RCC_CP">
        <cim:CurveData.xvalue>0</cim:CurveData.xvalue>
        <cim:CurveData.y1value>-200</cim:CurveData.y1value>
        <cim:CurveData.y2value>300</cim:CurveData.y2value>
        <cim:CurveData.Curve rdf:resource="#_steam_SM_RCC"/>
    </cim:CurveData>
    <cim:CurveData rdf:ID="_steam_SM_1_RCC_CP">
        <cim:CurveData.xvalue>300</cim:CurveData.xvalue>
        <cim:CurveData.y1value>-100</cim:CurveData.y1value>
        <cim:CurveData.y2value>200</cim:CurveData.y2value>
        <cim:CurveData.Curve rdf:resource="#_steam_SM_RCC"/>
    </cim:CurveData>
    <cim:ReactiveCapabilityCurve rdf:ID="_steam_SM_RCC">
        <cim:IdentifiedObject.mRID>steam_SM_RCC</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>RCC_steam</cim:IdentifiedObject.name>
        <cim:Curve.curveStyle rdf:resource="http://iec.ch/TC57/CIM100#CurveStyle.straightLineYValues"/>
        <cim:Curve.xUnit rdf:resource="http://iec.ch/TC57/CIM100#UnitSymbol.W"/>
        <cim:Curve.y1Unit rdf:resource="http://iec.ch/TC57/CIM100#UnitSymbol.VAr"/>
        <cim:Curve.y2Unit rdf:resource="http://iec.ch/TC57/CIM100#UnitSymbol.VAr"/>
    </cim:ReactiveCapabilityCurve>
    <cim:SynchronousMachine rdf:ID="_steam">
        <cim:IdentifiedObject.mRID>steam</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>steam</cim:IdentifiedObject.name>
        <cim:Equipment.EquipmentContainer rdf:resource="#_Plant380"/>
        <cim:RotatingMachine.GeneratingUnit rdf:resource="#_steam_TGU"/>
        <cim:RegulatingCondEq.RegulatingControl rdf:resource="#_steam_RC"/>
        <cim:SynchronousMachine.InitialReactiveCapabilityCurve rdf:resource="#_steam_SM_RCC"/>
        <cim:RotatingMachine.ratedS>360.5551275463989</cim:RotatingMachine.ratedS>
        <cim:SynchronousMachine.type rdf:resource="http://iec.ch/TC57/CIM100#SynchronousMachineKind.generator"/>
    </cim:SynchronousMachine>
    <cim:ThermalGeneratingUnit rdf:ID="_steam_TGU">
        <cim:IdentifiedObject.mRID>steam_TGU</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>GU_steam</cim:IdentifiedObject.name>
        <cim:GeneratingUnit.minOperatingP>0</cim:GeneratingUnit.minOperatingP>
        <cim:GeneratingUnit.maxOperatingP>300</cim:GeneratingUnit.maxOperatingP>
        <cim:Equipment.EquipmentContainer rdf:resource="#_Plant"/>
    </cim:ThermalGeneratingUnit>
    <cim:LinearShuntCompensator rdf:ID="_bank">
        <cim:IdentifiedObject.mRID>bank</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>bank</cim:IdentifiedObject.name>
        <cim:ShuntCompensator.normalSections>2</cim:ShuntCompensator.normalSections>
        <cim:ShuntCompensator.maximumSections>3</cim:ShuntCompensator.maximumSections>
        <cim:ShuntCompensator.nomU>225</cim:ShuntCompensator.nomU>
        <cim:LinearShuntCompensator.bPerSection>0.0002</cim:LinearShuntCompensator.bPerSection>
        <cim:LinearShuntCompensator.gPerSection>0</cim:LinearShuntCompensator.gPerSection>
        <cim:Equipment.EquipmentContainer rdf:resource="#_Town225"/>
    </cim:LinearShuntCompensator>
    <cim:ACLineSegment rdf:ID="_north">
        <cim:IdentifiedObject.mRID>north</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>north</cim:IdentifiedObject.name>
        <cim:ACLineSegment.r>4</cim:ACLineSegment.r>
        <cim:ACLineSegment.x>45</cim:ACLineSegment.x>
        <cim:ACLineSegment.bch>0.0005</cim:ACLineSegment.bch>
        <cim:ConductingEquipment.BaseVoltage rdf:resource="#_400_BV"/>
    </cim:ACLineSegment>
    <cim:ACLineSegment rdf:ID="_direct">
        <cim:IdentifiedObject.mRID>direct</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>direct</cim:IdentifiedObject.name>
        <cim:ACLineSegment.r>4</cim:ACLineSegment.r>
        <cim:ACLineSegment.x>45</cim:ACLineSegment.x>
        <cim:ACLineSegment.bch>0.0005</cim:ACLineSegment.bch>
        <cim:ConductingEquipment.BaseVoltage rdf:resource="#_400_BV"/>
    </cim:ACLineSegment>
    <cim:OperationalLimitSet rdf:ID="_direct_ACLS_T_1_winter_OLS">
        <cim:IdentifiedObject.mRID>direct_ACLS_T_1_winter_OLS</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>winter</cim:IdentifiedObject.name>
        <cim:OperationalLimitSet.Terminal rdf:resource="#_direct_ACLS_T_1"/>
    </cim:OperationalLimitSet>
    <cim:OperationalLimitType rdf:ID="_PATL_OLT">
        <cim:IdentifiedObject.mRID>PATL_OLT</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>PATL</cim:IdentifiedObject.name>
        <cim:OperationalLimitType.direction rdf:resource="http://iec.ch/TC57/CIM100#OperationalLimitDirectionKind.absoluteValue"/>
        <eu:OperationalLimitType.kind rdf:resource="http://iec.ch/TC57/CIM100-European#LimitKind.patl"/>
        <cim:OperationalLimitType.isInfiniteDuration>true</cim:OperationalLimitType.isInfiniteDuration>
    </cim:OperationalLimitType>
    <cim:CurrentLimit rdf:ID="_direct_ACLS_T_1_winter_OLS_CurrentLimit_PATL_OLV">
        <cim:IdentifiedObject.mRID>direct_ACLS_T_1_winter_OLS_CurrentLimit_PATL_OLV</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>PATL</cim:IdentifiedObject.name>
        <cim:CurrentLimit.normalValue>550</cim:CurrentLimit.normalValue>
        <cim:OperationalLimit.OperationalLimitSet rdf:resource="#_direct_ACLS_T_1_winter_OLS"/>
        <cim:OperationalLimit.OperationalLimitType rdf:resource="#_PATL_OLT"/>
    </cim:CurrentLimit>
    <cim:OperationalLimitType rdf:ID="_TATL_1200_OLT">
        <cim:IdentifiedObject.mRID>TATL_1200_OLT</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>TATL 1200</cim:IdentifiedObject.name>
        <cim:OperationalLimitType.direction rdf:resource="http://iec.ch/TC57/CIM100#OperationalLimitDirectionKind.absoluteValue"/>
        <eu:OperationalLimitType.kind rdf:resource="http://iec.ch/TC57/CIM100-European#LimitKind.tatl"/>
        <cim:OperationalLimitType.isInfiniteDuration>false</cim:OperationalLimitType.isInfiniteDuration>
        <cim:OperationalLimitType.acceptableDuration>1200</cim:OperationalLimitType.acceptableDuration>
    </cim:OperationalLimitType>
    <cim:CurrentLimit rdf:ID="_direct_ACLS_T_1_winter_OLS_CurrentLimit_TATL_1200_OLV">
        <cim:IdentifiedObject.mRID>direct_ACLS_T_1_winter_OLS_CurrentLimit_TATL_1200_OLV</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>20 min</cim:IdentifiedObject.name>
        <cim:CurrentLimit.normalValue>700</cim:CurrentLimit.normalValue>
        <cim:OperationalLimit.OperationalLimitSet rdf:resource="#_direct_ACLS_T_1_winter_OLS"/>
        <cim:OperationalLimit.OperationalLimitType rdf:resource="#_TATL_1200_OLT"/>
    </cim:CurrentLimit>
    <cim:ACLineSegment rdf:ID="_south">
        <cim:IdentifiedObject.mRID>south</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>south</cim:IdentifiedObject.name>
        <cim:ACLineSegment.r>3</cim:ACLineSegment.r>
        <cim:ACLineSegment.x>35</cim:ACLineSegment.x>
        <cim:ACLineSegment.bch>0.0004</cim:ACLineSegment.bch>
        <cim:ConductingEquipment.BaseVoltage rdf:resource="#_400_BV"/>
    </cim:ACLineSegment>
    <cim:ACLineSegment rdf:ID="_charged">
        <cim:IdentifiedObject.mRID>charged</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>charged</cim:IdentifiedObject.name>
        <cim:ACLineSegment.r>4</cim:ACLineSegment.r>
        <cim:ACLineSegment.x>45</cim:ACLineSegment.x>
        <cim:ACLineSegment.bch>0.0005</cim:ACLineSegment.bch>
        <cim:ConductingEquipment.BaseVoltage rdf:resource="#_400_BV"/>
    </cim:ACLineSegment>
    <cim:PowerTransformer rdf:ID="_step+down">
        <cim:IdentifiedObject.mRID>step+down</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>step down</cim:IdentifiedObject.name>
        <cim:Equipment.EquipmentContainer rdf:resource="#_Town"/>
    </cim:PowerTransformer>
    <cim:PowerTransformerEnd rdf:ID="_step+down_TW1">
        <cim:IdentifiedObject.mRID>step+down_TW1</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>step down_1</cim:IdentifiedObject.name>
        <cim:TransformerEnd.endNumber>1</cim:TransformerEnd.endNumber>
        <cim:PowerTransformerEnd.r>0.89953336706583</cim:PowerTransformerEnd.r>
        <cim:PowerTransformerEnd.x>59.9688911377223</cim:PowerTransformerEnd.x>
        <cim:PowerTransformerEnd.g>0.00000033350625</cim:PowerTransformerEnd.g>
        <cim:PowerTransformerEnd.b>-0.000006670125</cim:PowerTransformerEnd.b>
        <cim:PowerTransformerEnd.ratedS>100</cim:PowerTransformerEnd.ratedS>
        <cim:PowerTransformerEnd.ratedU>400</cim:PowerTransformerEnd.ratedU>
        <cim:PowerTransformerEnd.PowerTransformer rdf:resource="#_step+down"/>
        <cim:TransformerEnd.Terminal rdf:resource="#_step+down_PT_T_1"/>
        <cim:TransformerEnd.BaseVoltage rdf:resource="#_400_BV"/>
    </cim:PowerTransformerEnd>
    <cim:PowerTransformerEnd rdf:ID="_step+down_TW2">
        <cim:IdentifiedObject.mRID>step+down_TW2</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>step down_2</cim:IdentifiedObject.name>
        <cim:TransformerEnd.endNumber>2</cim:TransformerEnd.endNumber>
        <cim:PowerTransformerEnd.r>0</cim:PowerTransformerEnd.r>
        <cim:PowerTransformerEnd.x>0</cim:PowerTransformerEnd.x>
        <cim:PowerTransformerEnd.g>0</cim:PowerTransformerEnd.g>
        <cim:PowerTransformerEnd.b>0</cim:PowerTransformerEnd.b>
        <cim:PowerTransformerEnd.ratedS>100</cim:PowerTransformerEnd.ratedS>
        <cim:PowerTransformerEnd.ratedU>231</cim:PowerTransformerEnd.ratedU>
        <cim:PowerTransformerEnd.PowerTransformer rdf:resource="#_step+down"/>
        <cim:TransformerEnd.Terminal rdf:resource="#_step+down_PT_T_2"/>
        <cim:TransformerEnd.BaseVoltage rdf:resource="#_225_BV"/>
    </cim:PowerTransformerEnd>
    <cim:RatioTapChanger rdf:ID="_step+down_PT_RTC_1">
        <cim:IdentifiedObject.mRID>step+down_PT_RTC_1</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>step down_RTC</cim:IdentifiedObject.name>
        <cim:RatioTapChanger.TransformerEnd rdf:resource="#_step+down_TW1"/>
        <cim:RatioTapChanger.stepVoltageIncrement>-2.04081632653061</cim:RatioTapChanger.stepVoltageIncrement>
        <cim:TapChanger.lowStep>1</cim:TapChanger.lowStep>
        <cim:TapChanger.highStep>2</cim:TapChanger.highStep>
        <cim:TapChanger.normalStep>2</cim:TapChanger.normalStep>
        <cim:TapChanger.neutralStep>2</cim:TapChanger.neutralStep>
        <cim:TapChanger.neutralU>400</cim:TapChanger.neutralU>
        <cim:TapChanger.ltcFlag>true</cim:TapChanger.ltcFlag>
        <cim:RatioTapChanger.RatioTapChangerTable rdf:resource="#_step+down_PT_1_RTC_T"/>
    </cim:RatioTapChanger>
    <cim:RatioTapChangerTable rdf:ID="_step+down_PT_1_RTC_T">
        <cim:IdentifiedObject.mRID>step+down_PT_1_RTC_T</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>step down_TABLE</cim:IdentifiedObject.name>
    </cim:RatioTapChangerTable>
    <cim:RatioTapChangerTablePoint rdf:ID="_step+down_PT_1_1_RTCS">
        <cim:TapChangerTablePoint.r>0</cim:TapChangerTablePoint.r>
        <cim:TapChangerTablePoint.x>5</cim:TapChangerTablePoint.x>
        <cim:TapChangerTablePoint.g>0</cim:TapChangerTablePoint.g>
        <cim:TapChangerTablePoint.b>0</cim:TapChangerTablePoint.b>
        <cim:TapChangerTablePoint.step>1</cim:TapChangerTablePoint.step>
        <cim:TapChangerTablePoint.ratio>1.02040816326531</cim:TapChangerTablePoint.ratio>
        <cim:RatioTapChangerTablePoint.RatioTapChangerTable rdf:resource="#_step+down_PT_1_RTC_T"/>
    </cim:RatioTapChangerTablePoint>
    <cim:RatioTapChangerTablePoint rdf:ID="_step+down_PT_1_2_RTCS">
        <cim:TapChangerTablePoint.r>0</cim:TapChangerTablePoint.r>
        <cim:TapChangerTablePoint.x>0</cim:TapChangerTablePoint.x>
        <cim:TapChangerTablePoint.g>0</cim:TapChangerTablePoint.g>
        <cim:TapChangerTablePoint.b>0</cim:TapChangerTablePoint.b>
        <cim:TapChangerTablePoint.step>2</cim:TapChangerTablePoint.step>
        <cim:TapChangerTablePoint.ratio>1</cim:TapChangerTablePoint.ratio>
        <cim:RatioTapChangerTablePoint.RatioTapChangerTable rdf:resource="#_step+down_PT_1_RTC_T"/>
    </cim:RatioTapChangerTablePoint>
</rdf:RDF>
