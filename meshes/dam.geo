// Section of a synthetic earth dam: quadrilaterals in its core, and triangles in its shoulders.
size = 0.6;
Point(1) = {0, 0, 0, size};
Point(2) = {21, 0, 0, size};
Point(3) = {29, 0, 0, size};
Point(4) = {50, 0, 0, size};
Point(5) = {27, 10, 0, size};
Point(6) = {23, 10, 0, size};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 5};
Line(5) = {5, 6};
Line(6) = {6, 1};
Line(7) = {2, 6};
Line(8) = {3, 5};
Curve Loop(1) = {1, 7, 6};
Curve Loop(2) = {2, 8, 5, -7};
Curve Loop(3) = {3, 4, -8};
Plane Surface(1) = {1};
Plane Surface(2) = {2};
Plane Surface(3) = {3};
Recombine Surface {2};

Physical Curve("upstream") = {6};
Physical Curve("downstream") = {4};
Physical Surface("shoulders") = {1, 3};
Physical Surface("core") = {2};
