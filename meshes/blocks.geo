// Two unit cubes in a row with every kind of cell: hexahedra and prisms in the west, tetrahedra and pyramids in the east.
// Its groups overlap, one has no name, and one lies inside.
Point(1) = {0, 0, 0, 0.5};
Extrude {0, 0.5, 0} { Point{1}; }
Extrude {0, 0.5, 0} { Point{2}; }
Extrude {0, 0, 1} { Line{1, 2}; }
Transfinite Curve {:} = 3;
Transfinite Surface {6};
Recombine Surface {6};
west[] = Extrude {1, 0, 0} { Surface{6, 10}; Layers{2}; Recombine; };
east[] = Extrude {1, 0, 0} { Surface{west[0], west[6]}; };

Physical Volume("west") = {west[1], west[7]};
Physical Volume("east") = {east[1], east[7]};
Physical Volume("south") = {west[1], east[1]};
Physical Volume(40) = {east[7]};
Physical Surface("inlet") = {6, 10};
Physical Surface("outlet") = {east[0], east[6]};
Physical Surface("middle") = {west[0], west[6]};
