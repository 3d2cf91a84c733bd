// The airfield with cells three times as wide, on which the tests run its cases.
Include "airfield.geo";
Mesh.MeshSizeFactor = 3;
