<?xml version="1.0" encoding="UTF-8"?>
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:cim="http://iec.ch/TC57/CIM100#">
<cim:BaseVoltage rdf:ID="_kv110"><cim:BaseVoltage.nominalVoltage>110</cim:BaseVoltage.nominalVoltage></cim:BaseVoltage>
<cim:VoltageLevel rdf:ID="_level110"><cim:VoltageLevel.BaseVoltage rdf:resource="#_kv110"/></cim:VoltageLevel>
<cim:BaseVoltage rdf:ID="_kv20"><cim:BaseVoltage.nominalVoltage>20</cim:BaseVoltage.nominalVoltage></cim:BaseVoltage>
<cim:VoltageLevel rdf:ID="_level20"><cim:VoltageLevel.BaseVoltage rdf:resource="#_kv20"/></cim:VoltageLevel>
<cim:ConnectivityNode rdf:ID="_high"><cim:ConnectivityNode.name>High</cim:ConnectivityNode.name><cim:ConnectivityNode.ConnectivityNodeContainer rdf:resource="#_level110"/></cim:ConnectivityNode>
<cim:ConnectivityNode rdf:ID="_bar"><cim:ConnectivityNode.name>Bar</cim:ConnectivityNode.name><cim:ConnectivityNode.ConnectivityNodeContainer rdf:resource="#_level20"/></cim:ConnectivityNode>
<cim:ConnectivityNode rdf:ID="_bay1"><cim:ConnectivityNode.name>Bay1</cim:ConnectivityNode.name><cim:ConnectivityNode.ConnectivityNodeContainer rdf:resource="#_level20"/></cim:ConnectivityNode>
<cim:ConnectivityNode rdf:ID="_bay2"><cim:ConnectivityNode.name>Bay2</cim:ConnectivityNode.name><cim:ConnectivityNode.ConnectivityNodeContainer rdf:resource="#_level20"/></cim:ConnectivityNode>
<cim:ConnectivityNode rdf:ID="_gap"><cim:ConnectivityNode.name>Gap</cim:ConnectivityNode.name><cim:ConnectivityNode.ConnectivityNodeContainer rdf:resource="#_level20"/></cim:ConnectivityNode>
<cim:ConnectivityNode rdf:ID="_east"><cim:ConnectivityNode.name>East</cim:ConnectivityNode.name><cim:ConnectivityNode.ConnectivityNodeContainer rdf:resource="#_level20"/></cim:ConnectivityNode>
<cim:ConnectivityNode rdf:ID="_west"><cim:ConnectivityNode.name>West</cim:ConnectivityNode.name><cim:ConnectivityNode.ConnectivityNodeContainer rdf:resource="#_level20"/></cim:ConnectivityNode>
<cim:BusbarSection rdf:ID="_busbar"></cim:BusbarSection>
<cim:Terminal rdf:ID="_busbar.1"><cim:Terminal.ConductingEquipment rdf:resource="#_busbar"/><cim:Terminal.ConnectivityNode rdf:resource="#_bar"/><cim:Terminal.sequenceNumber>1</cim:Terminal.sequenceNumber></cim:Terminal>
<cim:ExternalNetworkInjection rdf:ID="_grid"><cim:ExternalNetworkInjection.maxP>40</cim:ExternalNetworkInjection.maxP></cim:ExternalNetworkInjection>
<cim:Terminal rdf:ID="_grid.1"><cim:Terminal.ConductingEquipment rdf:resource="#_grid"/><cim:Terminal.ConnectivityNode rdf:resource="#_high"/><cim:Terminal.sequenceNumber>1</cim:Terminal.sequenceNumber></cim:Terminal>
<cim:Breaker rdf:ID="_breaker1"><cim:Breaker.normalOpen>false</cim:Breaker.normalOpen></cim:Breaker>
<cim:Terminal rdf:ID="_breaker1.1"><cim:Terminal.ConductingEquipment rdf:resource="#_breaker1"/><cim:Terminal.ConnectivityNode rdf:resource="#_bar"/><cim:Terminal.sequenceNumber>1</cim:Terminal.sequenceNumber></cim:Terminal>
<cim:Terminal rdf:ID="_breaker1.2"><cim:Terminal.ConductingEquipment rdf:resource="#_breaker1"/><cim:Terminal.ConnectivityNode rdf:resource="#_bay1"/><cim:Terminal.sequenceNumber>2</cim:Terminal.sequenceNumber></cim:Terminal>
<cim:Disconnector rdf:ID="_isolator"><cim:Disconnector.normalOpen>true</cim:Disconnector.normalOpen></cim:Disconnector>
<cim:Terminal rdf:ID="_isolator.1"><cim:Terminal.ConductingEquipment rdf:resource="#_isolator"/><cim:Terminal.ConnectivityNode rdf:resource="#_bar"/><cim:Terminal.sequenceNumber>1</cim:Terminal.sequenceNumber></cim:Terminal>
<cim:Terminal rdf:ID="_isolator.2"><cim:Terminal.ConductingEquipment rdf:resource="#_isolator"/><cim:Terminal.ConnectivityNode rdf:resource="#_gap"/><cim:Terminal.sequenceNumber>2</cim:Terminal.sequenceNumber></cim:Terminal>
<cim:Breaker rdf:ID="_breaker2"><cim:Breaker.normalOpen>true</cim:Breaker.normalOpen></cim:Breaker>
<cim:Terminal rdf:ID="_breaker2.1"><cim:Terminal.ConductingEquipment rdf:resource="#_breaker2"/><cim:Terminal.ConnectivityNode rdf:resource="#_gap"/><cim:Terminal.sequenceNumber>1</cim:Terminal.sequenceNumber></cim:Terminal>
<cim:Terminal rdf:ID="_breaker2.2"><cim:Terminal.ConductingEquipment rdf:resource="#_breaker2"/><cim:Terminal.ConnectivityNode rdf:resource="#_bay2"/><cim:Terminal.sequenceNumber>2</cim:Terminal.sequenceNumber></cim:Terminal>
<cim:ACLineSegment rdf:ID="_line1"><cim:ACLineSegment.r>0.4</cim:ACLineSegment.r><cim:ACLineSegment.x>0.8</cim:ACLineSegment.x><cim:ACLineSegment.bch>0.0005</cim:ACLineSegment.bch><cim:ACLineSegment.length>3</cim:ACLineSegment.length></cim:ACLineSegment>
<cim:Terminal rdf:ID="_line1.1"><cim:Terminal.ConductingEquipment rdf:resource="#_line1"/><cim:Terminal.ConnectivityNode rdf:resource="#_bay1"/><cim:Terminal.sequenceNumber>1</cim:Terminal.sequenceNumber></cim:Terminal>
<cim:Terminal rdf:ID="_line1.2"><cim:Terminal.ConductingEquipment rdf:resource="#_line1"/><cim:Terminal.ConnectivityNode rdf:resource="#_east"/><cim:Terminal.sequenceNumber>2</cim:Terminal.sequenceNumber></cim:Terminal>
<cim:ACLineSegment rdf:ID="_line2"><cim:ACLineSegment.r>0.4</cim:ACLineSegment.r><cim:ACLineSegment.x>0.8</cim:ACLineSegment.x><cim:ACLineSegment.length>4</cim:ACLineSegment.length></cim:ACLineSegment>
<cim:Terminal rdf:ID="_line2.1"><cim:Terminal.ConductingEquipment rdf:resource="#_line2"/><cim:Terminal.ConnectivityNode rdf:resource="#_bay2"/><cim:Terminal.sequenceNumber>1</cim:Terminal.sequenceNumber></cim:Terminal>
<cim:Terminal rdf:ID="_line2.2"><cim:Terminal.ConductingEquipment rdf:resource="#_line2"/><cim:Terminal.ConnectivityNode rdf:resource="#_west"/><cim:Terminal.sequenceNumber>2</cim:Terminal.sequenceNumber></cim:Terminal>
<cim:ACLineSegment rdf:ID="_line3"><cim:ACLineSegment.r>0.2</cim:ACLineSegment.r><cim:ACLineSegment.x>0.4</cim:ACLineSegment.x><cim:ACLineSegment.length>1</cim:ACLineSegment.length></cim:ACLineSegment>
<cim:Terminal rdf:ID="_line3.1"><cim:Terminal.ConductingEquipment rdf:resource="#_line3"/><cim:Terminal.ConnectivityNode rdf:resource="#_east"/><cim:Terminal.sequenceNumber>1</cim:Terminal.sequenceNumber></cim:Terminal>
<cim:Terminal rdf:ID="_line3.2"><cim:Terminal.ConductingEquipment rdf:resource="#_line3"/><cim:Terminal.ConnectivityNode rdf:resource="#_west"/><cim:Terminal.sequenceNumber>2</cim:Terminal.sequenceNumber></cim:Terminal>
<cim:PowerTransformer rdf:ID="_main"></cim:PowerTransformer>
<cim:Terminal rdf:ID="_main.1"><cim:Terminal.ConductingEquipment rdf:resource="#_main"/><cim:Terminal.ConnectivityNode rdf:resource="#_high"/><cim:Terminal.sequenceNumber>1</cim:Terminal.sequenceNumber></cim:Terminal>
<cim:Terminal rdf:ID="_main.2"><cim:Terminal.ConductingEquipment rdf:resource="#_main"/><cim:Terminal.ConnectivityNode rdf:resource="#_bar"/><cim:Terminal.sequenceNumber>2</cim:Terminal.sequenceNumber></cim:Terminal>
<cim:PowerTransformerEnd rdf:ID="_end1"><cim:PowerTransformerEnd.PowerTransformer rdf:resource="#_main"/><cim:PowerTransformerEnd.Terminal rdf:resource="#_main.1"/><cim:PowerTransformerEnd.endNumber>1</cim:PowerTransformerEnd.endNumber><cim:PowerTransformerEnd.ratedU>110</cim:PowerTransformerEnd.ratedU><cim:PowerTransformerEnd.ratedS>30</cim:PowerTransformerEnd.ratedS><cim:PowerTransformerEnd.r>1.21</cim:PowerTransformerEnd.r><cim:PowerTransformerEnd.x>12.1</cim:PowerTransformerEnd.x></cim:PowerTransformerEnd>
<cim:PowerTransformerEnd rdf:ID="_end2"><cim:PowerTransformerEnd.PowerTransformer rdf:resource="#_main"/><cim:PowerTransformerEnd.Terminal rdf:resource="#_main.2"/><cim:PowerTransformerEnd.endNumber>2</cim:PowerTransformerEnd.endNumber><cim:PowerTransformerEnd.ratedU>20</cim:PowerTransformerEnd.ratedU><cim:PowerTransformerEnd.ratedS>30</cim:PowerTransformerEnd.ratedS></cim:PowerTransformerEnd>
<cim:RatioTapChanger rdf:ID="_taps"><cim:RatioTapChanger.TransformerEnd rdf:resource="#_end1"/><cim:RatioTapChanger.neutralStep>5</cim:RatioTapChanger.neutralStep><cim:RatioTapChanger.normalStep>7</cim:RatioTapChanger.normalStep><cim:RatioTapChanger.stepVoltageIncrement>1.25</cim:RatioTapChanger.stepVoltageIncrement></cim:RatioTapChanger>
<cim:EnergyConsumer rdf:ID="_mill"></cim:EnergyConsumer>
<cim:Terminal rdf:ID="_mill.1"><cim:Terminal.ConductingEquipment rdf:resource="#_mill"/><cim:Terminal.ConnectivityNode rdf:resource="#_west"/><cim:Terminal.sequenceNumber>1</cim:Terminal.sequenceNumber></cim:Terminal>
<cim:LinearShuntCompensator rdf:ID="_bank"><cim:LinearShuntCompensator.normalSections>2</cim:LinearShuntCompensator.normalSections><cim:LinearShuntCompensator.bPerSection>0.001</cim:LinearShuntCompensator.bPerSection></cim:LinearShuntCompensator>
<cim:Terminal rdf:ID="_bank.1"><cim:Terminal.ConductingEquipment rdf:resource="#_bank"/><cim:Terminal.ConnectivityNode rdf:resource="#_east"/><cim:Terminal.sequenceNumber>1</cim:Terminal.sequenceNumber></cim:Terminal>
<cim:OperationalLimitType rdf:ID="_permanent"><cim:OperationalLimitType.name>PATL</cim:OperationalLimitType.name></cim:OperationalLimitType>
<cim:OperationalLimitSet rdf:ID="_limits"><cim:OperationalLimitSet.Terminal rdf:resource="#_line1.1"/></cim:OperationalLimitSet>
<cim:CurrentLimit rdf:ID="_amps"><cim:CurrentLimit.OperationalLimitSet rdf:resource="#_limits"/><cim:CurrentLimit.OperationalLimitType rdf:resource="#_permanent"/><cim:CurrentLimit.value>300</cim:CurrentLimit.value></cim:CurrentLimit>
<cim:CurrentLimit rdf:ID="_lost"><cim:CurrentLimit.OperationalLimitSet rdf:resource="#_limits"/><cim:CurrentLimit.OperationalLimitType rdf:resource="#_nowhere"/><cim:CurrentLimit.value>1</cim:CurrentLimit.value></cim:CurrentLimit>
</rdf:RDF>
