<h1><< import("name.vc"); >></h1>
