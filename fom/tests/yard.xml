<?xml version="1.0" encoding="UTF-8"?>
<!-- A small FOM with the kinds of type that mappings reach into, and two types that its senders do not keep to. -->
<objectModel xmlns="http://standards.ieee.org/IEEE1516-2010">
  <objects>
    <objectClass name="HLAobjectRoot">
      <objectClass name="Cart">
        <attribute name="Place" dataType="Point"/>
        <attribute name="Load" dataType="HLAinteger32BE"/>
        <attribute name="Plate" dataType="Plate"/>
      </objectClass>
    </objectClass>
  </objects>
  <interactions>
    <interactionClass name="HLAinteractionRoot">
      <interactionClass name="Move">
        <parameter name="Target" dataType="Point"/>
        <parameter name="Speed" dataType="Speed"/>
        <parameter name="Gear" dataType="Gear"/>
        <parameter name="Route" dataType="Route"/>
        <parameter name="Plate" dataType="Plate"/>
        <parameter name="Cargo" dataType="Cargo"/>
      </interactionClass>
      <interactionClass name="Done">
        <parameter name="Count" dataType="HLAinteger32BE"/>
      </interactionClass>
      <interactionClass name="Note">
        <parameter name="Words" dataType="String"/>
        <parameter name="Data" dataType="NA"/>
        <parameter name="Count" dataType="HLAinteger32BE"/>
      </interactionClass>
    </interactionClass>
  </interactions>
  <time>
    <timeStamp dataType="HLAinteger64Time" semantics="Milliseconds since the gates opened."/>
  </time>
  <dataTypes>
    <simpleDataTypes>
      <simpleData name="Length" representation="HLAfloat64BE" units="meter (m)"/>
      <simpleData name="Speed" representation="HLAfloat32BE" units="m/s"/>
    </simpleDataTypes>
    <enumeratedDataTypes>
      <enumeratedData name="Gear" representation="HLAinteger32BE">
        <enumerator name="Parked" values="10"/>
        <enumerator name="Forward" values="20"/>
        <enumerator name="Reverse" values="30"/>
      </enumeratedData>
      <enumeratedData name="RouteKind" representation="HLAoctet">
        <enumerator name="None" values="0"/>
        <enumerator name="Straight" values="1"/>
        <enumerator name="Left" values="2"/>
        <enumerator name="Right" values="3"/>
      </enumeratedData>
    </enumeratedDataTypes>
    <arrayDataTypes>
      <arrayData name="Triple" dataType="HLAinteger16BE" cardinality="3" encoding="HLAfixedArray"/>
      <arrayData name="Letters" dataType="HLAoctet" cardinality="8" encoding="HLAfixedArray"/>
      <arrayData name="Crates" dataType="HLAoctet" cardinality="Dynamic" encoding="RPRlengthlessArray"/>
      <arrayData name="String" dataType="HLAunicodeChar" cardinality="Dynamic" encoding="As Java writes it"/>
    </arrayDataTypes>
    <fixedRecordDataTypes>
      <fixedRecordData name="Point" encoding="HLAfixedRecord">
        <field name="X" dataType="Length"/>
        <field name="Y" dataType="Length"/>
      </fixedRecordData>
      <fixedRecordData name="Plate" encoding="HLAfixedRecord">
        <field name="Country" dataType="HLAoctet"/>
        <field name="Letters" dataType="Letters"/>
      </fixedRecordData>
      <fixedRecordData name="Cargo" encoding="HLAfixedRecord">
        <field name="NumberOfCrates" dataType="HLAoctet"/>
        <field name="Crates" dataType="Crates"/>
        <field name="Label" dataType="HLAopaqueData"/>
      </fixedRecordData>
    </fixedRecordDataTypes>
    <variantRecordDataTypes>
      <variantRecordData name="Route" discriminant="Kind" dataType="RouteKind" encoding="HLAvariantRecord">
        <alternative enumerator="Straight" name="Legs" dataType="Triple"/>
        <alternative enumerator="Left, Right" name="Radius" dataType="HLAinteger16BE"/>
      </variantRecordData>
    </variantRecordDataTypes>
  </dataTypes>
</objectModel>
