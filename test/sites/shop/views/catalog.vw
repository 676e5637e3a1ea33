<< import("page.vw"); >>
<% foreach name in items %><a href="<% url "item" using name %>"></a><% end %>
<a href="<% url "reviews" %>"></a>
