<p>
  << missing(); >>
