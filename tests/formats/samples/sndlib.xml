<?xml version="1.0" encoding="ISO-8859-1"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
 <meta><unit>MBITPERSEC</unit></meta>
 <networkStructure>
  <nodes coordinatesType="pixel">
   <node id="1"><coordinates><x>0</x><y>0</y></coordinates></node>
   <node id="2"><coordinates><x>600</x><y>800</y></coordinates></node>
   <node id="3"><coordinates><x>600</x><y>0</y></coordinates></node>
  </nodes>
  <links>
   <link id="L1">
    <source>1</source><target>2</target><routingCost>2.5</routingCost>
    <preInstalledModule><capacity>100.0</capacity><cost>0.0</cost></preInstalledModule>
    <additionalModules><addModule><capacity>40</capacity><cost>7</cost></addModule></additionalModules>
   </link>
   <link id="L2">
    <source>2</source><target>3</target><setupCost>9</setupCost>
    <additionalModules>
     <addModule><capacity>10</capacity><cost>1200</cost></addModule>
     <addModule><capacity>40</capacity><cost>3000</cost></addModule>
    </additionalModules>
   </link>
   <link id="L3"><source>1</source><target>3</target><routingCost>4</routingCost></link>
  </links>
 </networkStructure>
 <demands>
  <demand id="D1"><source>3</source><target>1</target><demandValue>5</demandValue></demand>
 </demands>
</network>
