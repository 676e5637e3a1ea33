<< import("header.vc"); >>
<p>This page is a controller, <code>index.ts</code>, and a view, <code>views/index.vw</code>.
Its heading and links come from a component, <code>views/header.vc</code>.</p>
