// Plan of a synthetic solvent site. The cells are finest along the plume, from the source to the two wells.
Point(1) = {0, 0, 0};
Point(2) = {400, 0, 0};
Point(3) = {400, 240, 0};
Point(4) = {0, 240, 0};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};
Curve Loop(1) = {1, 2, 3, 4};
Plane Surface(1) = {1};

Field[1] = Box;
Field[1].XMin = 65;
Field[1].XMax = 230;
Field[1].YMin = 102;
Field[1].YMax = 138;
Field[1].VIn = 5;
Field[1].VOut = 28;
Field[1].Thickness = 70;
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;

Physical Curve("west") = {4};
Physical Surface("site") = {1};
