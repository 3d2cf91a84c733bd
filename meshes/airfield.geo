// Plan of a synthetic site shaped like Flughafen Brand, in UTM coordinates: flow spreads from the south to the north.
x = 412000;
y = 5766000;
Point(1) = {x + 250, y, 0};
Point(2) = {x + 650, y, 0};
Point(3) = {x + 880, y + 620, 0};
Point(4) = {x + 450, y + 780, 0};
Point(5) = {x + 20, y + 620, 0};
Line(1) = {1, 2};
Line(2) = {2, 3};
Spline(3) = {3, 4, 5};
Line(4) = {5, 1};
Curve Loop(1) = {1, 2, 3, 4};
Plane Surface(1) = {1};

// Finest round the kerosene and its plume.
Field[1] = Box;
Field[1].XMin = x + 380;
Field[1].XMax = x + 520;
Field[1].YMin = y + 280;
Field[1].YMax = y + 560;
Field[1].VIn = 5.3;
Field[1].VOut = 15;
Field[1].Thickness = 120;
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;

Physical Curve("south") = {1};
Physical Curve("north") = {3};
Physical Surface("site") = {1};
