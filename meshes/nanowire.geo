// The paper's nanowire in micrometres. The particle alone is enough: hdgnano adds the background.
// Make the mesh with:  gmsh -2 nanowire.geo
SetFactory("OpenCASCADE");

Disk(1) = {0, 0, 0, 0.002};
Physical Surface("wire") = {1};

Mesh.MeshSizeMax = 0.0006;
Mesh.ElementOrder = 4;  // curved elements: straight ones would make the wire a polygon
