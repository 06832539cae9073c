<?xml version="1.0" encoding="UTF-8"?>
<rdf:RDF xmlns:eu="http://iec.ch/TC57/CIM100-European#" xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:cim="http://iec.ch/TC57/CIM100#" xmlns:md="http://iec.ch/TC57/61970-552/ModelDescription/1#">
    <md:FullModel rdf:about="urn:uuid:valley_N_TOPOLOGY_2025-01-01T00:00:00Z_1_1D__FM">
        <md:Model.scenarioTime>2025-01-01T00:00:00Z</md:Model.scenarioTime>
        <md:Model.created>2026-12-24T10:02:28Z</md:Model.created>
        <md:Model.description>TP Model</md:Model.description>
        <md:Model.version>1</md:Model.version>
        <md:Model.DependentOn rdf:resource="urn:uuid:valley_N_EQUIPMENT_2025-01-01T00:00:00Z_1_1D__FM"/>
        <md:Model.profile>http://iec.ch/TC57/ns/CIM/Topology-EU/3.0</md:Model.profile>
        <md:Model.modelingAuthoritySet>powsybl.org</md:Model.modelingAuthoritySet>
    </md:FullModel>
    <cim:TopologicalNode rdf:ID="_B10">
        <cim:IdentifiedObject.mRID>B10</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>B10</cim:IdentifiedObject.name>
        <cim:TopologicalNode.ConnectivityNodeContainer rdf:resource="#_Dam400"/>
        <cim:TopologicalNode.BaseVoltage rdf:resource="#_400_BV"/>
    </cim:TopologicalNode>
    <cim:TopologicalNode rdf:ID="_plant">
        <cim:IdentifiedObject.mRID>plant</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>plant</cim:IdentifiedObject.name>
        <cim:TopologicalNode.ConnectivityNodeContainer rdf:resource="#_Plant380"/>
        <cim:TopologicalNode.BaseVoltage rdf:resource="#_380_BV"/>
    </cim:TopologicalNode>
    <cim:TopologicalNode rdf:ID="_high">
        <cim:IdentifiedObject.mRID>high</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>high</cim:IdentifiedObject.name>
        <cim:TopologicalNode.ConnectivityNodeContainer rdf:resource="#_Town400"/>
        <cim:TopologicalNode.BaseVoltage rdf:resource="#_400_BV"/>
    </cim:TopologicalNode>
    <cim:TopologicalNode rdf:ID="_low">
        <cim:IdentifiedObject.mRID>low</cim:IdentifiedObject.mRID>
        <cim:IdentifiedObject.name>low</cim:IdentifiedObject.name>
        <cim:TopologicalNode.ConnectivityNodeContainer rdf:resource="#_Town225"/>
        <cim:TopologicalNode.BaseVoltage rdf:resource="#_225_BV"/>
    </cim:TopologicalNode>
    <cim:Terminal rdf:about="#_hydro_SM_T_1">
        <cim:Terminal.TopologicalNode rdf:resource="#_B10"/>
    </cim:Terminal>
    <cim:Terminal rdf:about="#_works_EC_T_1">
        <cim:Terminal.TopologicalNode rdf:resource="#_high"/>
    </cim:Terminal>
    <cim:Terminal rdf:about="#_south_ACLS_T_1">
        <cim:Terminal.TopologicalNode rdf:resource="#_plant"/>
    </cim:Terminal>
    <cim:Terminal rdf:about="#_south_ACLS_T_2">
        <cim:Terminal.TopologicalNode rdf:resource="#_high"/>
    </cim:Terminal>
    <cim:Terminal rdf:about="#_north_ACLS_T_1">
        <cim:Terminal.TopologicalNode rdf:resource="#_B10"/>
    </cim:Terminal>
    <cim:Terminal rdf:about="#_north_ACLS_T_2">
        <cim:Terminal.TopologicalNode rdf:resource="#_plant"/>
    </cim:Terminal>
    <cim:Terminal rdf:about="#_direct_ACLS_T_1">
        <cim:Terminal.TopologicalNode rdf:resource="#_B10"/>
    </cim:Terminal>
    <cim:Terminal rdf:about="#_direct_ACLS_T_2">
        <cim:Terminal.TopologicalNode rdf:resource="#_high"/>
    </cim:Terminal>
    <cim:Terminal rdf:about="#_bank_SC_T_1">
        <cim:Terminal.TopologicalNode rdf:resource="#_low"/>
    </cim:Terminal>
    <cim:Terminal rdf:about="#_homes_EC_T_1">
        <cim:Terminal.TopologicalNode rdf:resource="#_low"/>
    </cim:Terminal>
    <cim:Terminal rdf:about="#_steam_SM_T_1">
        <cim:Terminal.TopologicalNode rdf:resource="#_plant"/>
    </cim:Terminal>
    <cim:Terminal rdf:about="#_step+down_PT_T_1">
        <cim:Terminal.TopologicalNode rdf:resource="#_high"/>
    </cim:Terminal>
    <cim:Terminal rdf:about="#_step+down_PT_T_2">
        <cim:Terminal.TopologicalNode rdf:resource="#_low"/>
    </cim:Terminal>
    <cim:Terminal rdf:about="#_charged_ACLS_T_1">
        <cim:Terminal.TopologicalNode rdf:resource="#_high"/>
    </cim:Terminal>
    <cim:Terminal rdf:about="#_charged_ACLS_T_2">
        <cim:Terminal.TopologicalNode rdf:resource="#_B10"/>
    </cim:Terminal>
</rdf:RDF>
