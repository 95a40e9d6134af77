% Cars wait in a lane for one bay. The lane offers the next car when the bay has let one go.
[top]
components : lane@Queue bay@Bay
in : car stop
out : washed unwashed
link : car in@lane
link : out@lane in@bay
link : stop stop@bay
link : washed@bay done@lane
link : unwashed@bay done@lane
link : washed@bay washed
link : unwashed@bay unwashed

[lane]
preparation : 00:00:10:000

[bay]
washTime : 00:05:00:000
