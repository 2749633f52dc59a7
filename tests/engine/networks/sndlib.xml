<?xml version="1.0" encoding="ISO-8859-1"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
 <networkStructure>
  <nodes coordinatesType="geographical">
   <node id="West"><coordinates><x>0.0</x><y>0.0</y></coordinates></node>
   <node id="Côte"><coordinates><x>1.0</x><y>0.0</y></coordinates></node>
   <node id="007"><coordinates><x>3.0</x><y>0.0</y></coordinates></node>
  </nodes>
  <links>
   <link id="L1">
    <source>West</source><target>Côte</target>
    <preInstalledModule><capacity>622.0</capacity><cost>0.0</cost></preInstalledModule>
    <additionalModules><addModule><capacity>40000.0</capacity><cost>133.0</cost></addModule></additionalModules>
   </link>
   <link id="L2"><source>Côte</source><target>007</target></link>
  </links>
 </networkStructure>
 <demands>
  <demand id="D1"><source>West</source><target>007</target><demandValue>30.5</demandValue></demand>
  <demand id="D2"><source>007</source><target>Côte</target><demandValue>10.0</demandValue></demand>
 </demands>
</network>
