$offlisting
* A comment; with a sign.
$ontext
Sets i;
$offtext
Variables x 'a length, in m', k the maker's count
  b, z;
Positive Variable x; INTEGER VARIABLES k; Binary Variables b;
Equations cost, cap, spare;
cost.. z =E= -x**2 + POWER(k - 1, 3)*sqr(X)
   / [1 + exp(b)] + arctan(x);
cap.. x + 2*k =l= 7.5;
spare.. x =g= 99;
x.up = 2*2; k.l = 3; b.fx = 1; cap.m = 1;
$if set fast $goto done
Model m / cost, cap /; m.limrow = 0; option optcr = 0;
$if NOT '%gams.u1%' == '' $include '%gams.u1%'
$if not set MINLP $set MINLP MINLP
Solve m using %MINLP% maximizing z;
